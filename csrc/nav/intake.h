/* The intake: judges what a source offers, and turns it into an unbroken run of samples. */
#pragma once
#include "nav/settings.h"
#include <math.h>

/* Stamps lie within this of zero, so that their differences fit in 64 bits. */
#define MAX_TIME_S 4.5e9
#define MAX_TIME_NS ((int64_t)(MAX_TIME_S * 1e9))

typedef struct {
    bool has_offer;
    int64_t offered_ns;  /* the last stamp that was in order, even one before the start */
    fsw_sample previous; /* the last sample given out */
    fsw_sample waiting;  /* the accepted sample, which follows any bridge */
    fsw_sample before_gap;
    int64_t pieces, pieces_left;    /* of the bridge; pieces_left is -1 when nothing waits */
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
