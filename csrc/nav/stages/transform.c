#include "nav/stages/transform.h"

#define CAROUSEL_RATE (2 * PI / 60)
/* The rates of roll and heading grow without bound at the vertical. */
#define STEEPEST_EULER_PITCH (89 / DEGREES)

void transform_gather(const fsw_config *config, fsw_block *block, fsw_window window) {
    const fsw_sample *own = &window.samples[window.at];
    summed_block *b = &block->summed;
    if (config->settings.imu_kind == FSW_IMU_STRAPDOWN) {
        b->dtheta = add(b->dtheta, own->dtheta);
        b->dv = add(b->dv, own->dv);
        return;
    }
    /* This undoes the intake's step exactly, so that ΔV is summed on the platform's axes. */
    quat before = block->dt_s == 0 ? NO_ROTATION : b->rotation;
    b->dv = add(b->dv, rotate(quat_mul(before, quat_exp(scale(0.5, own->dtheta))), own->dv));
    b->rotation = quat_mul(before, quat_exp(own->dtheta));
}

void transform_load(transform *t, mat3 body_to_frame) {
    t->body_to_frame = body_to_frame;
    t->quaternion = mat_to_quat(body_to_frame);
    t->angles = mat_to_euler(body_to_frame);
}

/* R-977 eqs. 2-13 to 2-15, and Groves' Table E.1 and eq. E.38. */
static quat quaternion_update(int order, vec3 theta, vec3 coning) {
    double half2 = dot(theta, theta) / 4;
    if (order == 0)
        return quat_exp(theta);
    double w = 1 - (order >= 2) * half2 / 2 + (order >= 4) * half2 * half2 / 24;
    return quat_of(w, scale(0.5, step(coning, 1 - (order >= 3) * half2 / 6, theta)));
}

/* R-977 eqs. 2-9 to 2-11, whose cubic terms are garbled, and the same series taken further. */
static mat3 dcm_updated(mat3 m, int order, vec3 theta, vec3 coning) {
    double a2 = dot(theta, theta);
    if (order == 0)
        return mat_mul(m, quat_to_mat(quat_exp(theta)));
    double k1 = 1 - (order >= 3) * a2 / 6, k2 = (order >= 2) * 0.5 - (order >= 4) * a2 / 24;
    mat3 coned = mat_step(mat_bend(m, coning, 1, 0), -1, m);
    return mat_step(mat_bend(m, theta, k1, k2), 1, coned);
}

/* Azouz gives differential equations and no solver. These take one Runge-Kutta step, with the
 * body's turn `theta` and the frame's turn `zeta` spread evenly over it. */

static mat3 dcm_slope(fsw_attitude_form form, mat3 m, vec3 theta, vec3 zeta) {
    if (form == FSW_ATTITUDE_DCM_BODY) { /* his eq. 27 */
        vec3 w = sub(theta, unapply(m, zeta));
        return (mat3){cross(m.x, w), cross(m.y, w), cross(m.z, w)};
    }
    vec3 w = sub(zeta, apply(m, theta)); /* his eqs. b-1 and b-2 */
    mat3 columns = transpose(m);
    return transpose((mat3){cross(columns.x, w), cross(columns.y, w), cross(columns.z, w)});
}

static mat3 dcm_integrated(fsw_attitude_form form, mat3 m, vec3 theta, vec3 zeta) {
    mat3 k1 = dcm_slope(form, m, theta, zeta);
    mat3 k2 = dcm_slope(form, mat_step(m, 0.5, k1), theta, zeta);
    mat3 k3 = dcm_slope(form, mat_step(m, 0.5, k2), theta, zeta);
    mat3 k4 = dcm_slope(form, mat_step(m, 1, k3), theta, zeta);
    return mat_step(m, 1.0 / 6, mat_step(mat_step(k1, 1, k4), 2, mat_step(k2, 1, k3)));
}

/* His eqs. 14, 16 and 18; the first and last are misprinted. */
static vec3 euler_slope(vec3 angles, vec3 theta, vec3 zeta) {
    mat3 m = euler_to_mat(angles);
    vec3 w = sub(theta, unapply(m, zeta));
    double sin_roll = sin(angles.x), cos_roll = cos(angles.x);
    double turn = (w.y * sin_roll + w.z * cos_roll) / cos(angles.y);
    return (vec3){w.x - turn * m.z.x, w.y * cos_roll - w.z * sin_roll, turn};
}

static vec3 euler_integrated(vec3 angles, vec3 theta, vec3 zeta) {
    vec3 k1 = euler_slope(angles, theta, zeta);
    vec3 k2 = euler_slope(step(angles, 0.5, k1), theta, zeta);
    vec3 k3 = euler_slope(step(angles, 0.5, k2), theta, zeta);
    vec3 k4 = euler_slope(add(angles, k3), theta, zeta);
    angles = step(angles, 1.0 / 6, step(add(k1, k4), 2, add(k2, k3)));
    return (vec3){wrap_pi(angles.x), angles.y, wrap_pi(angles.z)};
}

/* The body turns through `theta` and the frame through `zeta`, both in inertial space. */
static void update_attitude(const fsw_config *config, fsw_algorithm_state *state, transform *t,
                            vec3 theta, vec3 zeta, double dt_s) {
    fsw_attitude_form form = config->settings.attitude_form;
    int order = config->settings.attitude_order;
    if (form == FSW_ATTITUDE_EULER) {
        t->angles = euler_integrated(t->angles, theta, zeta);
        t->body_to_frame = euler_to_mat(t->angles);
        if (fabs(t->angles.y) > STEEPEST_EULER_PITCH)
            state->fault = FSW_NEAR_VERTICAL;
        return;
    }
    if (form == FSW_ATTITUDE_DCM_BODY || form == FSW_ATTITUDE_DCM_LOCAL) {
        t->body_to_frame = orthonormalised(dcm_integrated(form, t->body_to_frame, theta, zeta));
        return;
    }
    /* R-977 takes the frame's turn out of the body's (eq. 2-7, here at mid-cycle), and Groves
     * applies it from the left (eq. E.40, here after the body's, which removes its drift). */
    quat frame_turn = NO_ROTATION;
    if (config->settings.family == FSW_LEVEL)
        theta = sub(theta, bend(unapply(t->body_to_frame, zeta), theta, -0.5, 1.0 / 12));
    else
        frame_turn = quat_exp(scale(-1, zeta));
    vec3 coning = order == 3 ? scale(dt_s / 12, cross(t->last_turn, theta)) : ZERO3;
    t->last_turn = scale(1 / dt_s, theta);
    if (form == FSW_ATTITUDE_QUATERNION) {
        quat turned = quat_mul(t->quaternion, quaternion_update(order, theta, coning));
        t->quaternion = normalised(quat_mul(frame_turn, turned));
        t->body_to_frame = quat_to_mat(t->quaternion);
    } else {
        mat3 turned = dcm_updated(t->body_to_frame, order, theta, coning);
        t->body_to_frame = orthonormalised(mat_mul(quat_to_mat(frame_turn), turned));
    }
}

static vec3 strapdown_step(const fsw_config *config, fsw_algorithm_state *state, transform *t,
                           const fsw_block *block, vec3 zeta) {
    vec3 theta = block->summed.dtheta, dv = block->summed.dv;
    mat3 before = t->body_to_frame;
    update_attitude(config, state, t, theta, zeta, block->dt_s);
    if (config->settings.dv_transform == FSW_DV_AVERAGED) /* R-977 eqs. 2-21 and 2-22 */
        return mean(apply(before, dv), apply(t->body_to_frame, dv));
    if (config->settings.dv_transform == FSW_DV_HALF_ANGLE) { /* R-977 Appendix E */
        dv = rotate(quat_exp(scale(0.5, theta)), dv);
    } else { /* Groves, eq. E.50 */
        rotation_series c = series_of(dot(theta, theta));
        dv = bend(dv, theta, c.c2, c.c3);
    }
    return bend(apply(before, dv), zeta, -0.5, 1.0 / 8);
}

/* R-977 sections 2.3.1 and 2.3.2. `zeta` is how far the frame turns from the platform. */
static vec3 platform_step(transform *t, const fsw_block *block, vec3 zeta) {
    vec3 dv = rotate(quat_exp(scale(-0.5, zeta)), rotate(t->quaternion, block->summed.dv));
    quat turned = quat_mul(t->quaternion, block->summed.rotation);
    t->quaternion = normalised(quat_mul(quat_exp(scale(-1, zeta)), turned));
    t->body_to_frame = quat_to_mat(t->quaternion);
    return dv;
}

vec3 transform_step(const fsw_config *config, fsw_algorithm_state *state, transform *t,
                    const fsw_block *block, vec3 frame_rate, vec3 torque) {
    fsw_imu_kind kind = config->settings.imu_kind;
    if (kind == FSW_IMU_CAROUSEL)
        torque.z += CAROUSEL_RATE;
    vec3 zeta =
        scale(block->dt_s, kind > FSW_IMU_SPACE_STABLE ? sub(frame_rate, torque) : frame_rate);
    vec3 dv = kind == FSW_IMU_STRAPDOWN ? strapdown_step(config, state, t, block, zeta)
                                        : platform_step(t, block, zeta);
    t->dv = add(t->dv, dv);
    return dv;
}
