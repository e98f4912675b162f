/* The vertical loop, which every algorithm applies at the end of its slow stage. */
#pragma once
#include "nav/algorithm.h"
#include "nav/earth.h"

#define HELD_RATE_LAG_S 1.0

typedef struct {
    double height_m, climb;
} vertical_change;

/* R-977 section 2.4.2. The two heights are compared at one instant, so that the loop adds no error
 * of phasing to an algorithm of any order. Without an altitude it coasts. */
static inline vertical_change damp(const fsw_config *config, fsw_algorithm_state *state,
                                   double height_m, double climb) {
    const double *gain = config->settings.damping;
    vertical_loop *loop = &state->vertical;
    double dt = state->cycle_s;
    if (config->settings.vertical == FSW_VERTICAL_FREE)
        return (vertical_change){0, 0};
    if (config->settings.vertical == FSW_VERTICAL_HELD) {
        double rise = isnan(state->altitude_m) ? 0 : state->altitude_m - loop->held_m;
        loop->held_m += rise;
        loop->rate += (rise - loop->rate * dt) / fmax(dt, HELD_RATE_LAG_S);
        return (vertical_change){loop->held_m - height_m, loop->rate - climb};
    }
    double error_m = isnan(state->altitude_m) ? 0 : state->altitude_m - height_m;
    loop->bias += gain[2] * error_m * dt;
    return (vertical_change){gain[0] * error_m * dt, (gain[1] * error_m + loop->bias) * dt};
}

/* For a height and a velocity whose z axis is down. */
static inline void damp_local(const fsw_config *config, fsw_algorithm_state *state,
                              double *height_m, vec3 *v) {
    vertical_change change = damp(config, state, *height_m, -v->z);
    *height_m += change.height_m;
    v->z -= change.climb;
}

/* For any frame that shares the Earth's centre and axis. False if there is no loop. */
static inline bool damp_cartesian(const fsw_config *config, fsw_algorithm_state *state, vec3 *r,
                                  vec3 *v) {
    if (config->settings.vertical == FSW_VERTICAL_FREE)
        return false;
    fsw_place place = ecef_to_place(*r);
    vec3 up = scale(-1, ecef_to_ned(place).z);
    vertical_change change = damp(config, state, place.height_m, dot(up, *v));
    *r = step(*r, change.height_m, up);
    *v = step(*v, change.climb, up);
    return true;
}
