/* A bounded queue of records, from real-time threads to one reader that writes files. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct os_queue os_queue;

/* When full, a lossless queue holds its writers back; any other drops the record and counts it. */
os_queue *os_queue_new(size_t capacity, bool lossless);
void os_queue_free(os_queue *queue);

/* Appends head and body as one record. */
void os_queue_put(os_queue *queue, const void *head, size_t head_size, const void *body,
                  size_t body_size);

/* Moves all waiting records into `out`, which holds `capacity` bytes. Returns their size. */
size_t os_queue_take(os_queue *queue, char *out);

/* From now on nothing is held back: the reader has gone. */
void os_queue_abandon(os_queue *queue);
int64_t os_queue_dropped(os_queue *queue);
/* Grows about once a millisecond while a writer waits for room. */
int64_t os_queue_waits(os_queue *queue);
