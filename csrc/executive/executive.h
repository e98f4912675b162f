/* The executive: releases tasks at exact rates, and measures them.
 *
 * A lane is the tasks of one thread. On the real-time clock the caller gives each lane a thread
 * that runs `exec_run_lane`; otherwise `exec_advance` runs every task in the caller's thread.
 * Times here are nanoseconds since the start of the mission, unless called monotonic. */
#pragma once
#include "os/queue.h"
#include "scheduler_task.h"
#include <stdbool.h>

typedef enum { EXEC_CATCH_UP, EXEC_SKIP, EXEC_STOP } exec_overrun;

typedef struct {
    scheduler_call call;
    void *argument;
    int64_t rate_numerator, rate_denominator;
    int64_t phase_ns, deadline_ns, budget_ns;
    exec_overrun overrun;
    int lane;
    bool stops_on_failure;
} exec_task;

typedef struct {
    int64_t p50_ns, p99_ns, max_ns;
} exec_spread;

typedef struct {
    int64_t runs, missed, skipped, over_budget;
    int64_t running_for_ns; /* of the job in progress, or 0 */
    int failure;            /* what the call returned, if that retired it */
    bool stopped_the_run;   /* under EXEC_STOP, or by its failure */
    exec_spread lateness, execution, response;
} exec_stats;

/* One job in the trace, on the monotonic clock. */
typedef struct {
    int64_t task, seq, release_ns, start_ns, finish_ns;
} exec_job;

typedef struct executive executive;

/* Tasks come highest rank first, which breaks ties in time. `trace` may be NULL. */
executive *exec_new(const exec_task *tasks, int task_count, int lane_count, int64_t start_ns,
                    os_queue *trace);
void exec_free(executive *exec);

void exec_run_lane(executive *exec, int lane);
/* Runs, without waiting, the jobs released before `until_ns`. Returns the time reached. */
int64_t exec_advance(executive *exec, int64_t until_ns);

/* Waits for every lane's thread, then lets mission time run at `speed`. It is 0 now, or was at
 * `origin_monotonic_ns` unless that is 0; jobs whose time has passed are then released at once. */
void exec_begin(executive *exec, double speed, int64_t origin_monotonic_ns);
/* Mission time goes on from where it is, at another speed. */
void exec_set_speed(executive *exec, double speed);
/* No job is released at or after the horizon, which starts at 0. Time does not wait for it. */
void exec_set_horizon(executive *exec, int64_t horizon_ns);
/* Mission time runs for `span_ns` more and then stands still. INT64_MAX lets it run on. */
void exec_hold_after(executive *exec, int64_t span_ns);
/* No job is released at or after the end, and a lane returns when it has none before it. */
void exec_set_end(executive *exec, int64_t end_ns);
void exec_stop(executive *exec);

bool exec_stopped(executive *exec);
int64_t exec_now(executive *exec);
/* The time before which every job has finished, of the tasks whose bits are set. */
int64_t exec_done_until(executive *exec, uint64_t tasks);
void exec_read_stats(executive *exec, int task, bool with_spreads, exec_stats *out);
