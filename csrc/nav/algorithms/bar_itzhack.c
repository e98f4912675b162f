/* Bar-Itzhack's split-coordinate scheme, as in Waldmann, "Sculling and scrolling effects on the
 * performance of multirate terrestrial strapdown navigation algorithms", Table 1 and eq. 8.
 * Thrust velocity is solved on body axes, and the velocity due to gravity on local ones. */
#include "nav/stages/geodetic.h"
#include "nav/stages/vertical.h"

static inline quat quat_step(quat a, double k, quat b) {
    return quat_of(a.w + k * b.w, step(quat_vector(a), k, quat_vector(b)));
}

static void strapdown(const fsw_config *config, fsw_block *block, fsw_window window) {
    (void)config;
    const fsw_sample *own = &window.samples[window.at];
    bar_itzhack_block *b = &block->bar_itzhack;
    if (block->dt_s == 0) {
        b->carry = IDENTITY;
        b->turn = NO_ROTATION;
    }
    b->thrust = add3(b->thrust, cross(b->thrust, own->dtheta), own->dv);
    b->carry = mat_bend(b->carry, own->dtheta, 1, 0);
    /* Eq. 8 also has the local level's turn, which is not known here. `turn_by_time` is what
     * multiplies its rate, to first order. */
    quat update = quat_of(1, scale(0.5, own->dtheta));
    b->turn_by_time = quat_step(quat_mul(b->turn_by_time, update), own->dt_s, b->turn);
    b->turn = quat_mul(b->turn, update);
}

/* The Earth's rate points up in the north, not down as eq. 2 prints it. */
static void velocity(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block) {
    (void)config;
    bar_itzhack_state *s = &state->bar_itzhack;
    const bar_itzhack_block *b = &block->bar_itzhack;
    vec3 earth_rate = earth_rate_ned(s->at.place),
         frame_rate = add(earth_rate, ned_transport(&s->at, s->v));
    quat frame_part = quat_mul(quat_of(0, frame_rate), quat_mul(s->body_to_ned, b->turn_by_time));
    s->body_to_ned = quat_step(quat_mul(s->body_to_ned, b->turn), -0.5, frame_part);
    s->thrust_body = add(unapply(b->carry, s->thrust_body), b->thrust);
    vec3 coriolis = cross(add(earth_rate, frame_rate), s->v_gravity);
    s->v_gravity = step(s->v_gravity, block->dt_s, sub(s->at.gravity, coriolis));
}

/* The position moves with the velocity from before the cycle. The paper omits the normalisation. */
static void position(const fsw_config *config, fsw_algorithm_state *state) {
    bar_itzhack_state *s = &state->bar_itzhack;
    vec3 moved = geodetic_change(&s->at, scale(state->cycle_s, s->v));
    s->body_to_ned = normalised(s->body_to_ned);
    s->last_dv = rotate(s->body_to_ned, s->thrust_body);
    s->v = add(s->v_gravity, s->last_dv);
    double height_m = s->at.height_m + moved.z;
    damp_local(config, state, &height_m, &s->v);
    s->at = geodetic_at(config, state, s->at.lat + moved.x, s->at.lon + moved.y, height_m);
    s->v_gravity = s->v;
    s->thrust_body = ZERO3;
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    state->bar_itzhack = (bar_itzhack_state){.body_to_ned = mat_to_quat(pose->body_to_ned),
                                             .at = geodetic_of(config, state, pose->place),
                                             .v = pose->v_ned,
                                             .v_gravity = pose->v_ned};
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    (void)config;
    const bar_itzhack_state *s = &state->bar_itzhack;
    *pose = (fsw_pose){geodetic_place(&s->at), s->v, quat_to_mat(s->body_to_ned)};
    *dv_ned = s->last_dv;
}

const fsw_algorithm fsw_bar_itzhack = {
    NULL, load, strapdown, velocity, position, read_pose, sizeof(bar_itzhack_state), NULL, 0, NULL};
