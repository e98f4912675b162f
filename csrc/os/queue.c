#include "os/queue.h"
#include "os/sync.h"
#include <string.h>

/* Writers fill one buffer while the reader copies out the other, so the lock covers no long copy.
 */
struct os_queue {
    pthread_mutex_t lock;
    char *filling, *spare;
    size_t size, capacity;
    bool lossless;
    int64_t dropped, waits;
    char storage[];
};

os_queue *os_queue_new(size_t capacity, bool lossless) {
    os_queue *queue = resident(1, sizeof *queue + 2 * capacity);
    if (!queue)
        return NULL;
    lock_init(&queue->lock);
    queue->filling = queue->storage;
    queue->spare = queue->storage + capacity;
    queue->capacity = capacity;
    queue->lossless = lossless;
    return queue;
}

void os_queue_free(os_queue *queue) {
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}

void os_queue_put(os_queue *queue, const void *head, size_t head_size, const void *body,
                  size_t body_size) {
    size_t size = head_size + body_size;
    pthread_mutex_lock(&queue->lock);
    while (queue->lossless && queue->size > 0 && queue->size + size > queue->capacity) {
        queue->waits++;
        pthread_mutex_unlock(&queue->lock);
        sleep_ns(NS_PER_S / 1000);
        pthread_mutex_lock(&queue->lock);
    }
    if (queue->size + size > queue->capacity) {
        queue->dropped++;
    } else {
        memcpy(queue->filling + queue->size, head, head_size);
        if (body_size)
            memcpy(queue->filling + queue->size + head_size, body, body_size);
        queue->size += size;
    }
    pthread_mutex_unlock(&queue->lock);
}

size_t os_queue_take(os_queue *queue, char *out) {
    pthread_mutex_lock(&queue->lock);
    char *full = queue->filling;
    size_t size = queue->size;
    queue->filling = queue->spare;
    queue->spare = full;
    queue->size = 0;
    pthread_mutex_unlock(&queue->lock);
    memcpy(out, full, size);
    return size;
}

void os_queue_abandon(os_queue *queue) {
    pthread_mutex_lock(&queue->lock);
    queue->lossless = false;
    pthread_mutex_unlock(&queue->lock);
}

int64_t os_queue_dropped(os_queue *queue) {
    pthread_mutex_lock(&queue->lock);
    int64_t dropped = queue->dropped;
    pthread_mutex_unlock(&queue->lock);
    return dropped;
}

int64_t os_queue_waits(os_queue *queue) {
    pthread_mutex_lock(&queue->lock);
    int64_t waits = queue->waits;
    pthread_mutex_unlock(&queue->lock);
    return waits;
}
