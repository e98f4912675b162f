/* Runs a user's C function as a task of the flight. */
#pragma once
#include "flight/outputs.h"
#include "flightsw_task.h"

#define FSW_MAX_USER_FIELDS 64

typedef struct {
    int64_t seq, release_ns;
    double time_s, fields[FSW_MAX_USER_FIELDS];
} fsw_user_message;

typedef struct {
    fsw_pipeline *pipeline;
    flightsw_step step;
    void *user;
    fsw_template form; /* with no topic if the task declares none */
    fsw_user_message message;
} fsw_user;

int fsw_user_task(const scheduler_tick *tick, void *user);
