/* The north-east-down frame with latitude, longitude and height: Groves' local navigation frame
 * (Appendix E.6.3 and E.8), which is Azouz's too (eqs. 3 and 5). */
#include "nav/stages/geodetic.h"
#include "nav/stages/transform.h"
#include "nav/stages/vertical.h"

static void begin_cycle(fsw_algorithm_state *state) {
    ned_state *s = &state->ned;
    s->v_before = s->v;
    s->travelled = ZERO3;
    state->torque = add(earth_rate_ned(s->at.place), ned_transport(&s->at, s->v));
}

static void velocity(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block) {
    ned_state *s = &state->ned;
    vec3 before = s->v;
    vec3 dv = transform_step(config, state, &s->transform, block, state->torque, state->torque);
    s->v = add3(before, dv, scale(block->dt_s, ned_acceleration(&s->at, before)));
    s->travelled = step(s->travelled, block->dt_s, mean(before, s->v));
}

/* The rates of latitude, longitude and height, some way from the cycle's start. */
static vec3 slope(const geodetic *start, vec3 moved, vec3 v) {
    geodetic at = geodetic_shape(start->lat + moved.x, start->lon, start->height_m + moved.z);
    return geodetic_change(&at, v);
}

static vec3 trapezoid(const ned_state *s, double dt) {
    vec3 k1 = geodetic_change(&s->at, s->v_before);
    return scale(dt, mean(k1, slope(&s->at, scale(dt, k1), s->v)));
}

/* Eq. E.54. The velocity at mid-cycle is that of the parabola with the cycle's ends and area, so
 * that the cycle may hold any number of velocity steps. */
static vec3 runge_kutta(const ned_state *s, double dt) {
    vec3 middle = step(scale(1.5 / dt, s->travelled), -0.5, mean(s->v_before, s->v));
    vec3 k1 = geodetic_change(&s->at, s->v_before);
    vec3 k2 = slope(&s->at, scale(dt / 2, k1), middle);
    vec3 k3 = slope(&s->at, scale(dt / 2, k2), middle);
    vec3 k4 = slope(&s->at, scale(dt, k3), s->v);
    return scale(dt / 6, step(add(k1, k4), 2, add(k2, k3)));
}

static void position(const fsw_config *config, fsw_algorithm_state *state) {
    ned_state *s = &state->ned;
    bool is_fine = config->settings.update == FSW_UPDATE_RUNGE_KUTTA;
    vec3 moved = (is_fine ? runge_kutta : trapezoid)(s, state->cycle_s);
    double height_m = s->at.height_m + moved.z;
    damp_local(config, state, &height_m, &s->v);
    s->at = geodetic_at(config, state, s->at.lat + moved.x, s->at.lon + moved.y, height_m);
    transform_end_cycle(&s->transform, ned_transport(&s->at, s->travelled));
    begin_cycle(state);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    ned_state *s = &state->ned;
    s->at = geodetic_of(config, state, pose->place);
    s->v = pose->v_ned;
    transform_load(&s->transform, pose->body_to_ned);
    begin_cycle(state);
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    (void)config;
    const ned_state *s = &state->ned;
    *pose = (fsw_pose){geodetic_place(&s->at), s->v, s->transform.body_to_frame};
    *dv_ned = s->transform.last_dv;
}

const fsw_algorithm fsw_ned = {
    NULL, load, transform_gather, velocity, position, read_pose, sizeof(ned_state), NULL, 0, NULL};
