/* What a stamp says of its sample: whether it is in order, and how much time it covers.
 *
 * Every sample comes through here, from a log, a live source or `navigate`. Where a wrong stamp is
 * to be mended instead of refused, timeline.h does that first. */
#pragma once
#include "nav/settings.h"

/* Stamps lie within this of zero, so that their differences fit in 64 bits. */
#define MAX_TIME_S 4.5e9
#define MAX_TIME_NS ((int64_t)(MAX_TIME_S * 1e9))

typedef struct {
    bool has_offer;
    int64_t offered_ns; /* the last stamp that was in order, even one before the start */
    vec3 force;         /* as that sample gave it */
    vec3 usual_dv;      /* over the usual interval, at the last sample's rate; or zeros */
    uint64_t shorts;    /* a bit for each recent interval that was far too short */
    uint64_t longs;     /* and for each that was half as long again as the usual */
    bool was_gap;
    int bunched_for; /* how many more samples are taken to be bunched */
} fsw_stamps;

typedef struct {
    fsw_verdict verdict;
    int64_t covered_ns; /* the end of its interval that the sample's values stand for */
    bool is_bunched, begins_bunching;
} fsw_judgement;

/* `force` is the sample's last three values. */
fsw_judgement stamps_judge(fsw_stamps *stamps, const fsw_settings *settings, int64_t time_ns,
                           vec3 force);
