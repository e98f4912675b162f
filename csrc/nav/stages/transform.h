/* R-977's module T: keeps the attitude on a computational frame, and resolves ΔV there.
 * It serves every kind of IMU, attitude update and ΔV transformation. */
#pragma once
#include "nav/algorithm.h"
#include "nav/vector.h"

/* The high-speed stage that goes with it. */
void transform_gather(const fsw_config *config, fsw_block *block, fsw_window window);

void transform_load(transform *t, mat3 body_to_frame);

/* Takes a block, and gives its ΔV on the frame's axes. Both rates are inertial, on those axes:
 * the frame's, and that which the navigator asks of a local-level platform. */
vec3 transform_step(const fsw_config *config, fsw_algorithm_state *state, transform *t,
                    const fsw_block *block, vec3 frame_rate, vec3 torque);

/* `carried` is how far the frame has turned over the Earth. The sum is centred halfway there. */
static inline void transform_end_cycle(transform *t, vec3 carried) {
    t->last_dv = bend(t->dv, carried, -0.5, 0);
    t->dv = ZERO3;
}
