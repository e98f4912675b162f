/* The one interface of the navigation algorithms.
 *
 * An algorithm is three stages, each a pure function of plain values:
 *
 *   sample --strapdown--> block --velocity--> state --position--> state
 *
 * Every stage takes its span of time from its input. The solution at any instant is therefore the
 * same stages, run early on a copy (navigator.c). */
#pragma once
#include "nav/algorithms/states.h"
#include "nav/settings.h"
#include "nav/wide.h"

#define CENTRE (FSW_WINDOW - 1 - FSW_AHEAD)

/* The samples around the one to integrate, which is `samples[at]`. All are of one smooth run. */
typedef struct {
    const fsw_sample *samples;
    int count, at;
} fsw_window;

/* What the high-speed stage gathers over an intermediate cycle, on body axes. Starts as zeros. */
typedef struct {
    double dt_s, altitude_m; /* the navigator keeps these; dt_s grows after each call */
    union {
        thrust precise;
        summed_block summed;
        wu_pan_block wu_pan;
        savage_block savage;
        bar_itzhack_block bar_itzhack;
        double words[WIDE_WORDS];
    };
} fsw_block;

typedef struct {
    double cycle_s,
        altitude_m; /* the navigator keeps these; cycle_s grows after each velocity step */
    vertical_loop vertical;
    vec3 torque;     /* the rate that keeps a level frame or platform level, on its own axes */
    double wander;   /* that frame's azimuth */
    fsw_fault fault; /* set where the algorithm's coordinates fail */
    union {
        precise_state precise;
        level_state level;
        cartesian_state cartesian;
        ned_state ned;
        wu_pan_state wu_pan;
        savage_state savage;
        bar_itzhack_state bar_itzhack;
    };
} fsw_algorithm_state;

typedef struct fsw_algorithm fsw_algorithm;

/* What stays the same through a flight. */
typedef struct {
    fsw_settings settings;
    const fsw_algorithm *algorithm;
    double cycle_s;   /* the usual length of a slow cycle */
    fsw_place origin; /* where the flight starts */
    double origin_gravity;
    precise_fit trailing_fit, centred_fit; /* of even windows */
} fsw_config;

struct fsw_algorithm {
    /* Fills the algorithm's own part of the configuration. May be NULL. */
    void (*prepare)(fsw_config *config);
    /* Sets the pose between slow cycles. At the start the state is zeros, but for `wander`. */
    void (*load)(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose);
    void (*strapdown)(const fsw_config *config, fsw_block *block, fsw_window window);
    void (*velocity)(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block);
    void (*position)(const fsw_config *config, fsw_algorithm_state *state);
    /* Gives the pose between slow cycles, and the specific force integrated over the last one, on
     * the pose's local axes. */
    void (*read)(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                 vec3 *dv_ned);
    size_t state_size; /* of its own member of the union */
    /* If not NULL: `strapdown` for WIDE_CYCLES cycles side by side, and its block's size. */
    void (*strapdown_wide)(const fsw_config *config, const wide_step *step, double *after);
    int block_words;
    /* With that and a centred window: adds to a block one cycle of rows that hold a single sample.
     */
    void (*append)(fsw_block *block, const double *rows, int cycle);
};

extern const fsw_algorithm fsw_precise, fsw_level, fsw_cartesian, fsw_ned, fsw_wu_pan, fsw_savage,
    fsw_bar_itzhack;
