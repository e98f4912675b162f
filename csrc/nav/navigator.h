/* Runs an algorithm's stages over numbered samples, and gives the solution at any instant.
 *
 * Nothing here locks or waits. Each step is a pure function of the samples and edits, so whoever
 * takes it, and however often, the bits are the same. */
#pragma once
#include "nav/algorithm.h"
#include "nav/state.h"
#include <string.h>

/* The high-speed stage after some sample. */
typedef struct {
    fsw_block block;
    vec3 dtheta_total, dv_total; /* as sensed */
    vec3 gyro_bias, accel_bias;
    double gyro_roughness,
        accel_roughness; /* the variance that white noise like theirs adds up to */
    double lost_s;       /* the length of all the samples that could not be trusted */
    fsw_fault fault;     /* of a sample in this block */
} fsw_strapdown;

/* The intermediate and slow stages after some cycle. */
typedef struct {
    fsw_place place; /* where the slow cycle began */
    vec3 dv_ned_total;
    fsw_fault fault;
    bool has_failed;
    bool is_doubted; /* by the filter, in its last correction */
    int64_t resets;
    fsw_estimate estimate;
    fsw_algorithm_state state; /* last, so that a copy can stop where the algorithm's part does */
} fsw_navigation;

/* Every stage, after sample `n`. */
typedef struct {
    int64_t n;
    fsw_strapdown strapdown;
    fsw_navigation navigation;
} fsw_cursor;

typedef struct {
    fsw_pose pose;
    fsw_fault fault;
    int64_t imu_seq, resets;
    bool is_cut_short; /* by a silence, so that its totals stop before its time */
    vec3 rate_body, force_body;
    double gyro_roughness, accel_roughness, lost_s;
    fsw_estimate estimate;
    vec3 torque;
    double wander;
    vec3 dtheta_total, dv_total, dv_ned_total;
} fsw_solution;

/* Sample 0 is stamped at the start and stands for steady flight, until a real one comes. */
typedef struct {
    fsw_config config;
    fsw_sample *samples; /* a ring, whose first entries repeat after its end */
    int64_t capacity;    /* a power of two */
    fsw_edit *edits;     /* a ring with a place for each slow cycle; NULL for bare integration */
    int64_t edit_capacity;
} fsw_navigator;

/* `samples` has room for capacity + FSW_WINDOW. Sets `start` to the stages before any sample. */
void navigator_init(fsw_navigator *navigator, const fsw_settings *settings, fsw_sample *samples,
                    int64_t capacity, fsw_cursor *start);

static inline const fsw_sample *navigator_sample(const fsw_navigator *navigator, int64_t n) {
    return &navigator->samples[n & (navigator->capacity - 1)];
}

static inline void navigator_store(fsw_navigator *navigator, int64_t n, fsw_sample sample) {
    int64_t slot = n & (navigator->capacity - 1);
    navigator->samples[slot] = sample;
    if (slot < FSW_WINDOW)
        navigator->samples[slot + navigator->capacity] = sample;
}

static inline fsw_edit *navigator_edit(const fsw_navigator *navigator, int64_t n) {
    return &navigator
                ->edits[n / navigator->config.settings.position_every % navigator->edit_capacity];
}

/* The first samples of a run are integrated again as its window fills, and with a centred window so
 * are the newest. Of those up to `known`, this is the last that no later sample can change. */
static inline int64_t navigator_settled(const fsw_navigator *navigator, int64_t known) {
    int64_t run = navigator_sample(navigator, known)->run;
    if (known == 0)
        return 0;
    return known - (run == FSW_WINDOW - 1 ? navigator->config.settings.ahead : run + 1);
}

/* Integrates the samples after `from` up to `to`, all of one intermediate cycle, looking at none
 * past `known`. */
void strapdown_steps(const fsw_navigator *navigator, fsw_strapdown *strapdown, int64_t from,
                     int64_t to, int64_t known);
void velocity_step(const fsw_navigator *navigator, fsw_navigation *navigation,
                   const fsw_strapdown *strapdown);
/* Ends the slow cycle whose last sample is `n`. */
void position_step(const fsw_navigator *navigator, fsw_navigation *navigation, int64_t n);

/* Takes every stage in turn, up to sample `to`. */
void navigator_advance(const fsw_navigator *navigator, fsw_cursor *cursor, int64_t to,
                       int64_t known);

/* As much of it as the algorithm uses. */
static inline void navigator_copy(const fsw_navigator *navigator, fsw_navigation *copy,
                                  const fsw_navigation *navigation) {
    memcpy(copy, navigation,
           offsetof(fsw_navigation, state.precise) + navigator->config.algorithm->state_size);
}

/* The pose, with whichever of the cycles are open ended early. Spends `navigation`. */
fsw_fault navigator_end_early(const fsw_navigator *navigator, fsw_navigation *navigation,
                              const fsw_strapdown *strapdown, bool block_open, bool cycle_open,
                              fsw_pose *pose);

/* The solution at `time_ns` from the samples up to `known`, the last of which is not later.
 * Spends the cursor, which must not be past the settled sample. */
void navigator_solve(const fsw_navigator *navigator, fsw_cursor *cursor, int64_t known,
                     int64_t time_ns, fsw_solution *solution);
