/* R-977's attitude predictor-filter (section 2.5.5): angle, rate and acceleration for each of roll,
 * pitch and heading, with gains chosen by the residual. */
#pragma once
#include "nav/types.h"

#define ATTITUDE_FILTER_STEP_NS 31250000

typedef struct {
    double angle, rate, acceleration;
    int column; /* of the gain matrix, 1 to 10; -1 and 0 on the first two steps */
} attitude_axis;

/* Starts as zeros. */
typedef struct {
    attitude_axis axes[3];
    int64_t steps;
} attitude_filter;

void attitude_filter_update(attitude_filter *filter, vec3 angles);
/* The rates of roll, pitch and heading, `ahead_s` after the last update. */
vec3 attitude_filter_rates(const attitude_filter *filter, double ahead_s);
