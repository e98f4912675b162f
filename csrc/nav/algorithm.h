/* The one interface of the navigation algorithms.
 *
 * An algorithm is three stages, each a pure function of plain values:
 *
 *   sample --strapdown--> block --velocity--> state --position--> state
 *
 * Every stage takes its span of time from its input. The solution at any instant is therefore the
 * same stages, run early on a copy (navigator.c). */
#pragma once
#include "nav/precise.h"
#include "nav/settings.h"

/* The samples around the one to integrate, which is `samples[at]`. All are of one smooth run. */
typedef struct {
    const fsw_sample *samples;
    int count, at;
} fsw_window;

/* What the high-speed stage gathers over an intermediate cycle, in body axes. Starts as zeros. */
typedef union {
    thrust precise;
} fsw_block;

typedef union {
    precise_state precise;
} fsw_algorithm_state;

typedef struct fsw_algorithm fsw_algorithm;

/* What stays the same through a flight. */
typedef struct {
    fsw_settings settings;
    const fsw_algorithm *algorithm;
    precise_fit even_fit;
} fsw_config;

struct fsw_algorithm {
    /* Fills the algorithm's own part of the configuration. May be NULL. */
    void (*prepare)(fsw_config *config);
    /* Sets the pose between slow cycles. At the start the state is zeros. */
    void (*load)(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose);
    void (*strapdown)(const fsw_config *config, fsw_block *block, fsw_window window);
    void (*velocity)(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block);
    void (*position)(const fsw_config *config, fsw_algorithm_state *state);
    /* Gives the pose between slow cycles, and the specific force integrated over the last one, on
     * the pose's local axes. */
    fsw_fault (*read)(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned);
};

extern const fsw_algorithm fsw_precise;
