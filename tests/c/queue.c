/* Several writers and one reader on a small queue. */
#include "check.h"

enum { WRITERS = 4, RECORDS = 3000, CAPACITY = 100 };

typedef struct {
    int64_t writer, seq, seal;
} record;

typedef struct {
    os_queue *queue;
    int64_t number;
    pthread_t thread;
} writer;

static void *write_records(void *argument) {
    writer *own = argument;
    for (int64_t seq = 0; seq < RECORDS; seq++) {
        int64_t head[] = {own->number, seq}, seal = ~(seq * WRITERS + own->number);
        os_queue_put(own->queue, head, sizeof head, &seal, sizeof seal);
    }
    return NULL;
}

/* Every record comes whole and in its writer's order, or is counted. Gives that count. */
static int64_t dropped_by(bool lossless, int64_t abandon_after) {
    os_queue *queue = os_queue_new(CAPACITY * sizeof(record), lossless);
    writer writers[WRITERS];
    for (int i = 0; i < WRITERS; i++) {
        writers[i] = (writer){.queue = queue, .number = i};
        writers[i].thread = spawn(write_records, &writers[i]);
    }
    int64_t taken = 0, next[WRITERS] = {0};
    while (taken + os_queue_dropped(queue) < WRITERS * RECORDS) {
        record records[CAPACITY];
        size_t size = os_queue_take(queue, (char *)records);
        CHECK(size % sizeof(record) == 0);
        for (record *r = records; r < records + size / sizeof *r; r++, taken++) {
            CHECK(r->seal == ~(r->seq * WRITERS + r->writer) && r->seq >= next[r->writer]);
            next[r->writer] = r->seq + 1;
        }
        if (taken >= abandon_after)
            break;
        sleep_ns(NS_PER_S / 10000);
    }
    os_queue_abandon(queue);
    for (int i = 0; i < WRITERS; i++)
        pthread_join(writers[i].thread, NULL);
    record rest[CAPACITY];
    taken += (int64_t)(os_queue_take(queue, (char *)rest) / sizeof *rest);
    int64_t dropped = os_queue_dropped(queue);
    CHECK(taken + dropped == WRITERS * RECORDS);
    os_queue_free(queue);
    return dropped;
}

int main(void) {
    CHECK(dropped_by(true, INT64_MAX) == 0);
    CHECK(dropped_by(true, 1000) > 0);
    dropped_by(false, INT64_MAX);
    return 0;
}
