/* The intake: turns what a source offers into an unbroken run of samples. */
#pragma once
#include "nav/sensor_watch.h"
#include "nav/stamps.h"
#include <math.h>

#define BRIDGE_PAST 4

typedef struct {
    fsw_stamps stamps;
    fsw_sensor_watch watch;
    fsw_notice notices[2];        /* of the last offer: about its stamp, and about its values */
    fsw_sample previous;          /* the last sample given out */
    fsw_sample waiting;           /* the accepted sample, which follows any bridge */
    fsw_sample past[BRIDGE_PAST]; /* the last before it, as a ring; kept still through a bridge */
    int64_t past_count;
    int64_t pieces, pieces_left;    /* of the bridge; pieces_left is -1 when nothing waits */
    bool is_split;                  /* the pieces are equal parts of one long increment */
    bool is_curved[2];              /* for gyros and accelerometers, the bridge is a polynomial */
    quat body_to_platform, gimbals; /* after `previous`, and as `waiting` reads it */
} fsw_intake;

void intake_init(fsw_intake *intake, const fsw_settings *settings);

static inline int64_t intake_width(const fsw_settings *settings) {
    return 6 + settings->has_altitude;
}

static inline double intake_altitude(const fsw_settings *settings, const double *values) {
    return settings->has_altitude && fabs(values[6]) < 1e9 ? values[6] : NAN;
}

/* Takes `intake_width` values. Nothing may be waiting. */
fsw_verdict intake_offer(fsw_intake *intake, const fsw_settings *settings, int64_t time_ns,
                         const double *values);

static inline bool intake_waiting(const fsw_intake *intake) { return intake->pieces_left >= 0; }

/* The next waiting sample: each piece of a bridge, then the accepted sample itself. */
fsw_sample intake_next(fsw_intake *intake, const fsw_settings *settings);
