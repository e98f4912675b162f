/* Navigation through an array of samples, with no scheduler. */
#pragma once
#include "nav/settings.h"

typedef struct {
    int64_t rows_read; /* on a refusal or a fault, the index of that row */
    int64_t rows_written, duplicates, gaps;
    fsw_verdict verdict; /* FSW_ACCEPTED, or why the row was refused */
    fsw_fault fault;
    int64_t unreachable_row; /* the first, from 1, at which no vehicle could be; or 0 */
} fsw_batch_result;

/* `rows` holds `count` of: time in seconds, then the values. Writes a state after each `every`
 * samples. */
fsw_batch_result fsw_navigate(const fsw_settings *settings, const double *rows, int64_t count,
                              int64_t every, fsw_state *track);

/* Rounds to nanoseconds. The whole seconds go separately, so that a large time loses nothing. */
int64_t fsw_seconds_to_ns(double time_s);
