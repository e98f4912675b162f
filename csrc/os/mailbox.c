#include "os/mailbox.h"
#include "os/sync.h"
#include <string.h>

struct os_mailbox {
    scheduler_mailbox calls;
    pthread_mutex_t lock;
    int64_t width, depth, delay_ns;
    bool is_queue;
    int64_t count, misses, read_ns; /* the latest time of a binding read */
    int64_t *visible_ns;
    double values[];
};

static int64_t *visible_at(os_mailbox *box, int64_t number) {
    return &box->visible_ns[number % box->depth];
}

static double *values_of(os_mailbox *box, int64_t number) {
    return box->values + number % box->depth * box->width;
}

int64_t os_mailbox_put(os_mailbox *box, int64_t due_ns, const double *values) {
    pthread_mutex_lock(&box->lock);
    box->misses += due_ns <= box->read_ns;
    int64_t visible_ns = due_ns > box->read_ns ? due_ns : box->read_ns + 1;
    int64_t last_ns = box->count ? *visible_at(box, box->count) : INT64_MIN;
    box->count += box->is_queue || visible_ns > last_ns;
    visible_ns = visible_ns > last_ns ? visible_ns : last_ns;
    *visible_at(box, box->count) = visible_ns;
    memcpy(values_of(box, box->count), values, (size_t)box->width * sizeof *values);
    pthread_mutex_unlock(&box->lock);
    return visible_ns;
}

static int64_t newest_by(os_mailbox *box, int64_t at_ns) {
    int64_t oldest = box->count > box->depth ? box->count - box->depth + 1 : 1;
    int64_t low = oldest - 1, high = box->count;
    while (low < high) {
        int64_t middle = (low + high + 1) / 2;
        if (*visible_at(box, middle) <= at_ns)
            low = middle;
        else
            high = middle - 1;
    }
    bool has_gone = low && low < oldest;
    box->misses += has_gone;
    return low + has_gone;
}

int64_t os_mailbox_read(os_mailbox *box, int64_t at_ns, bool is_binding, int64_t first,
                        int64_t count, double *out) {
    pthread_mutex_lock(&box->lock);
    if (is_binding && at_ns > box->read_ns)
        box->read_ns = at_ns;
    int64_t number = newest_by(box, at_ns);
    if (number && count)
        memcpy(out, values_of(box, number) + first, (size_t)count * sizeof *out);
    pthread_mutex_unlock(&box->lock);
    return number;
}

void os_mailbox_copy(os_mailbox *box, int64_t number, double *out) {
    pthread_mutex_lock(&box->lock);
    memcpy(out, values_of(box, number), (size_t)box->width * sizeof *out);
    pthread_mutex_unlock(&box->lock);
}

int64_t os_mailbox_misses(os_mailbox *box) {
    pthread_mutex_lock(&box->lock);
    int64_t misses = box->misses;
    pthread_mutex_unlock(&box->lock);
    return misses;
}

static void publish_for_task(scheduler_mailbox *calls, const scheduler_tick *tick,
                             const double *fields) {
    os_mailbox *box = (os_mailbox *)calls;
    os_mailbox_put(box, tick->time_ns + box->delay_ns, fields);
}

static int read_for_task(scheduler_mailbox *calls, const scheduler_tick *tick, double *fields) {
    os_mailbox *box = (os_mailbox *)calls;
    return os_mailbox_read(box, tick->time_ns, true, 0, box->width, fields) > 0;
}

os_mailbox *os_mailbox_new(int64_t width, int64_t depth, bool is_queue) {
    size_t values = (size_t)(width * depth);
    os_mailbox *box =
        resident(1, sizeof *box + values * sizeof(double) + (size_t)depth * sizeof(int64_t));
    if (!box)
        return NULL;
    box->calls = (scheduler_mailbox){publish_for_task, read_for_task};
    lock_init(&box->lock);
    box->width = width, box->depth = depth, box->is_queue = is_queue;
    box->read_ns = INT64_MIN;
    box->visible_ns = (int64_t *)(box->values + values);
    return box;
}

void os_mailbox_free(os_mailbox *box) {
    pthread_mutex_destroy(&box->lock);
    free(box);
}

void os_mailbox_set_delay(os_mailbox *box, int64_t delay_ns) { box->delay_ns = delay_ns; }
