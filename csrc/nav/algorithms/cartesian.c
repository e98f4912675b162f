/* Navigation on Cartesian axes: Groves' inertial, Earth-fixed and tangent-plane frames (Appendix
 * E.6.3 and E.7), and R-977's space-stable navigator (Table 2-2).
 *
 * The inertial axes are the Earth's at the start, and the tangent plane's are north-east-down at
 * the starting point. */
#include "nav/stages/gravity.h"
#include "nav/stages/transform.h"
#include "nav/stages/vertical.h"

/* How the frame lies at one time. */
typedef struct {
    mat3 from_ecef;
    vec3 origin_ecef;
    bool is_inertial;
} frame;

static frame frame_at(const fsw_config *config, double elapsed_s) {
    if (config->settings.frame == FSW_FRAME_TANGENT_PLANE)
        return (frame){ecef_to_ned(config->origin), place_to_ecef(config->origin), false};
    if (config->settings.frame == FSW_FRAME_ECEF)
        return (frame){IDENTITY, ZERO3, false};
    return (frame){quat_to_mat(quat_exp((vec3){0, 0, EARTH_RATE * elapsed_s})), ZERO3, true};
}

static vec3 r_ecef(frame f, vec3 r) { return add(f.origin_ecef, unapply(f.from_ecef, r)); }

static vec3 v_ecef(frame f, vec3 r, vec3 v) {
    return unapply(f.from_ecef, f.is_inertial ? sub(v, spin(r)) : v);
}

static vec3 frame_rate(const fsw_config *config) {
    if (config->settings.frame == FSW_FRAME_TANGENT_PLANE)
        return earth_rate_ned(config->origin);
    return (vec3){0, 0, config->settings.frame == FSW_FRAME_ECEF ? EARTH_RATE : 0};
}

static bool is_torqued(const fsw_config *config) {
    return config->settings.imu_kind == FSW_IMU_LOCAL_LEVEL;
}

/* The rate that keeps a wander-azimuth platform level, at the middle of the next cycle. */
static void torque_platform(const fsw_config *config, fsw_algorithm_state *state,
                            vec3 acceleration) {
    cartesian_state *s = &state->cartesian;
    double half_s = config->cycle_s / 2;
    frame f = frame_at(config, s->elapsed_s + half_s);
    vec3 r = step(s->r, half_s, s->v);
    fsw_place place = ecef_to_place(r_ecef(f, r));
    mat3 to_ned = ecef_to_ned(place);
    vec3 v_ned = apply(to_ned, v_ecef(f, r, step(s->v, half_s, acceleration)));
    vec3 axis = {place.cos_lat, 0, -place.sin_lat};
    vec3 rate_ned = step(transport_rate(axis, place.height_m, v_ned), EARTH_RATE, axis);
    vec3 rate = apply(f.from_ecef, unapply(to_ned, rate_ned));
    quat halfway =
        quat_mul(quat_exp(scale(half_s, sub(rate, frame_rate(config)))), s->platform_to_frame);
    state->torque = rotate(conjugate(halfway), rate);

    f = frame_at(config, s->elapsed_s);
    vec3 x_ecef = unapply(f.from_ecef, rotate(s->platform_to_frame, (vec3){1, 0, 0}));
    vec3 x_ned = apply(ecef_to_ned(ecef_to_place(r_ecef(f, s->r))), x_ecef);
    state->wander = atan2(x_ned.y, x_ned.x);
}

static void begin_cycle(const fsw_config *config, fsw_algorithm_state *state, vec3 acceleration) {
    cartesian_state *s = &state->cartesian;
    if (config->settings.frame == FSW_FRAME_ECI) {
        s->gravity = gravitation(config, s->r);
    } else {
        frame f = frame_at(config, s->elapsed_s);
        s->gravity = apply(f.from_ecef, gravity_ecef(config, r_ecef(f, s->r)));
    }
    s->v_before = s->v;
    s->travelled = ZERO3;
    if (is_torqued(config))
        torque_platform(config, state, acceleration);
}

static void velocity(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block) {
    cartesian_state *s = &state->cartesian;
    double dt = block->dt_s;
    vec3 rate = frame_rate(config), torque = ZERO3;
    if (is_torqued(config)) {
        quat frame_turn = quat_exp(scale(-dt / 2, rate));
        torque = rotate(quat_mul(frame_turn, s->platform_to_frame), state->torque);
        quat turn = quat_exp(scale(dt, sub(torque, rate)));
        s->platform_to_frame = normalised(quat_mul(turn, s->platform_to_frame));
    }
    vec3 dv = transform_step(config, state, &s->transform, block, rate, torque);
    if (config->settings.update == FSW_UPDATE_SPACE_STABLE)
        return;
    vec3 before = s->v; /* Groves, eq. E.51 */
    s->v = add3(before, dv, scale(dt, step(s->gravity, -2, cross(rate, before))));
    s->travelled = step(s->travelled, dt, mean(before, s->v));
}

static void position(const fsw_config *config, fsw_algorithm_state *state) {
    cartesian_state *s = &state->cartesian;
    double dt = state->cycle_s;
    if (config->settings.update == FSW_UPDATE_SPACE_STABLE)
        s->v =
            add3(s->v, s->transform.dv, scale(dt, gravitation(config, step(s->r, dt / 2, s->v))));
    /* With a position rate that is the velocity alone, eq. E.54 comes to the velocities' own
     * integral. The others are eq. E.52. */
    bool is_fine = config->settings.update == FSW_UPDATE_RUNGE_KUTTA;
    s->r = add(s->r, is_fine ? s->travelled : scale(dt, mean(s->v_before, s->v)));
    s->elapsed_s += dt;
    s->last_cycle_s = dt;
    transform_end_cycle(&s->transform, ZERO3);
    vec3 acceleration = scale(1 / dt, sub(s->v, s->v_before));

    if (config->settings.frame != FSW_FRAME_TANGENT_PLANE) {
        damp_cartesian(config, state, &s->r, &s->v);
    } else if (config->settings.vertical != FSW_VERTICAL_FREE) {
        frame f = frame_at(config, 0);
        vec3 r = r_ecef(f, s->r), r_before = r, v = v_ecef(f, s->r, s->v);
        damp_cartesian(config, state, &r, &v);
        s->r = add(s->r, apply(f.from_ecef, sub(r, r_before)));
        s->v = apply(f.from_ecef, v);
    }
    begin_cycle(config, state, acceleration);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    cartesian_state *s = &state->cartesian;
    frame f = frame_at(config, s->elapsed_s);
    mat3 ned_to_frame = mat_mul(f.from_ecef, transpose(ecef_to_ned(pose->place)));
    s->r = apply(f.from_ecef, sub(place_to_ecef(pose->place), f.origin_ecef));
    s->v = add(apply(ned_to_frame, pose->v_ned), f.is_inertial ? spin(s->r) : ZERO3);
    s->platform_to_frame =
        quat_mul(mat_to_quat(ned_to_frame), quat_exp((vec3){0, 0, state->wander}));
    transform_load(&s->transform, mat_mul(ned_to_frame, pose->body_to_ned));
    begin_cycle(config, state, f.is_inertial ? spin(s->v) : ZERO3);
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    const cartesian_state *s = &state->cartesian;
    frame f = frame_at(config, s->elapsed_s);
    pose->place = ecef_to_place(r_ecef(f, s->r));
    mat3 to_ned = ecef_to_ned(pose->place), frame_to_ned = mat_mul(to_ned, transpose(f.from_ecef));
    pose->v_ned = apply(to_ned, v_ecef(f, s->r, s->v));
    pose->body_to_ned = mat_mul(frame_to_ned, s->transform.body_to_frame);
    /* On inertial axes the sum is centred half a cycle ago, since when the Earth has turned. */
    vec3 dv = s->transform.last_dv;
    *dv_ned = apply(frame_to_ned, f.is_inertial ? step(dv, s->last_cycle_s / 2, spin(dv)) : dv);
}

const fsw_algorithm fsw_cartesian = {NULL,     load,      transform_gather,        velocity,
                                     position, read_pose, sizeof(cartesian_state), NULL,
                                     0,        NULL};
