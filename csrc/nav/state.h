/* Between the kernels' pose and the degrees and seconds of the outside. */
#pragma once
#include "nav/types.h"

fsw_pose state_to_pose(const fsw_state *state);
/* With longitude in [-180, 180) and heading in [0, 360). */
fsw_state pose_to_state(const fsw_pose *pose, int64_t time_ns);
double compass_deg(double angle);
double ns_to_seconds(int64_t time_ns);

#define MOST_POSES 32
/* The same for several, leaving each state's time as it is. */
void poses_to_states(const fsw_pose *poses, int count, fsw_state *states);

/* Whether a vehicle could be at this height, with this square of its speed: not under the deepest
 * sea, nor in the air at an orbit's speed, nor faster than any spacecraft near the Earth. */
static inline bool is_reachable(double height_m, double speed2) {
    double fastest_mps = height_m < 40e3 ? 8e3 : 100e3;
    return height_m > -12e3 && speed2 < fastest_mps * fastest_mps;
}
