/* What a task written in C is given. `scheduler.include_dir()` names this file's folder. */
#pragma once
#include <stdint.h>

typedef struct {
    int64_t seq;        /* the release's number, from 0 */
    int64_t time_ns;    /* its mission time: start + phase + floor(seq * 1e9 / rate) */
    int64_t release_ns; /* when it was due, on the monotonic clock */
} scheduler_tick;

/* Returns 0 to go on. Anything else is reported, and retires the task. */
typedef int (*scheduler_call)(const scheduler_tick *tick, void *argument);

/* What `scheduler.Mailbox.address` points to. `fields` has one number for each of its fields. */
typedef struct scheduler_mailbox scheduler_mailbox;
struct scheduler_mailbox {
    void (*publish)(scheduler_mailbox *mailbox, const scheduler_tick *tick, const double *fields);
    /* Returns 0, and leaves `fields` alone, before the first message. */
    int (*read)(scheduler_mailbox *mailbox, const scheduler_tick *tick, double *fields);
};
