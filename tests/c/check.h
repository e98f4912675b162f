/* What the programs that `make sanitize` runs under ThreadSanitizer share. */
#pragma once
#include "executive/executive.h"
#include "os/sync.h"
#include <stdio.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: %s is false\n", __FILE__, __LINE__, #condition);               \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

static inline pthread_t spawn(void *(*function)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, function, argument) == 0);
    return thread;
}

static inline exec_task task_at(int64_t rate_hz, int lane, scheduler_call call, void *argument) {
    return (exec_task){.call = call,
                       .argument = argument,
                       .rate_numerator = rate_hz,
                       .rate_denominator = 1,
                       .deadline_ns = NS_PER_S / rate_hz,
                       .budget_ns = INT64_MAX,
                       .lane = lane};
}

typedef struct {
    executive *exec;
    int lane;
    pthread_t thread;
} lane_thread;

static inline void *run_lane(void *argument) {
    lane_thread *own = argument;
    exec_run_lane(own->exec, own->lane);
    return NULL;
}

static inline void start_lanes(executive *exec, lane_thread *lanes, int count) {
    for (int i = 0; i < count; i++) {
        lanes[i] = (lane_thread){.exec = exec, .lane = i};
        lanes[i].thread = spawn(run_lane, &lanes[i]);
    }
}

static inline void join_lanes(lane_thread *lanes, int count) {
    for (int i = 0; i < count; i++)
        pthread_join(lanes[i].thread, NULL);
}
