/* Messages between tasks, by logical execution time. Nobody waits for a message.
 *
 * Each message becomes visible at a mission time, and a reader at t gets the newest that is visible
 * by t. One that comes after somebody has read at or past its time is late: it is put off until
 * just after that read. So whatever the threads did, every read follows from the times of
 * visibility. */
#pragma once
#include "scheduler_task.h"
#include <stdbool.h>

typedef struct os_mailbox os_mailbox;

/* It keeps `depth` messages of `width` numbers. Unless it `is_queue`, a message replaces the last
 * if both become visible together. It begins with a `scheduler_mailbox`. */
os_mailbox *os_mailbox_new(int64_t width, int64_t depth, bool is_queue);
void os_mailbox_free(os_mailbox *box);
/* From a release to when `scheduler_mailbox.publish` makes its message visible. */
void os_mailbox_set_delay(os_mailbox *box, int64_t delay_ns);

/* Gives the time at which it does become visible. */
int64_t os_mailbox_put(os_mailbox *box, int64_t due_ns, const double *values);
/* Copies `count` values from `first` on. Gives the message's number, from 1, or 0 if there is none.
 * A read that is not binding puts nothing off. */
int64_t os_mailbox_read(os_mailbox *box, int64_t at_ns, bool is_binding, int64_t first,
                        int64_t count, double *out);
/* The whole of a message that it still keeps. */
void os_mailbox_copy(os_mailbox *box, int64_t number, double *out);
/* The messages that were late, and the reads so late that theirs had gone. */
int64_t os_mailbox_misses(os_mailbox *box);
