/* Makes one sound time line of stamps that cannot be trusted.
 *
 * A sample whose stamp is out of line is held until those after it show what it was: a true gap,
 * one wrong stamp, a stray message, or a clock that has begun again. */
#pragma once
#include "nav/types.h"

typedef struct {
    int64_t began_ns; /* when the first sample's interval did */
    double usual_ns;
    double jitter_ns; /* the mean size of an interval's departure from that, to begin with */
    int64_t far_ns;   /* a longer jump needs more than the next sample to bear it out */
    int64_t width;    /* values in a row */
    bool has_increments;
    bool is_arrival;  /* the sensor samples steadily, and stamps say when each sample came */
    bool is_paced;    /* the wall clock must bear a jump out too */
    bool is_lockstep; /* the next sample waits for this one, so only a long jump is held */
} fsw_timeline_settings;

typedef struct fsw_timeline fsw_timeline;

#define FSW_MOST_HELD 8192
#define FSW_MOST_NOTICES 4

fsw_timeline *fsw_timeline_new(const fsw_timeline_settings *settings);
void fsw_timeline_free(fsw_timeline *timeline);

typedef struct {
    int64_t taken, given, notice_count;
    fsw_notice notices[FSW_MOST_NOTICES];
    int64_t shift_ns; /* what restarts have added to the source's stamps */
    bool is_ahead;    /* the last row is held, as what may well be the end of a true gap */
} fsw_passed;

/* Takes rows until one gives a notice, and writes out those that are judged. There must be room
 * for FSW_MOST_HELD more than `count`. `heard_ns` is when they came, on the monotonic clock. */
fsw_passed fsw_timeline_pass(fsw_timeline *timeline, const int64_t *time_ns, const double *values,
                             int64_t count, int64_t heard_ns, int64_t *out_ns, double *out_values);
/* At the end of the source, writes out what is still held. */
fsw_passed fsw_timeline_flush(fsw_timeline *timeline, int64_t *out_ns, double *out_values);
