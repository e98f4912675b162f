/* How a filter's pose and errors change along the trail, forwards and backwards. */
#include "filter/inner/tape.h"
#include "nav/earth.h"

#define POSE 9
#define LONGEST_SERIES_NS 200000000 /* over which two terms give the transition */
#define MOMENT_NS 100000000         /* acceleration is the mean over this long, before and after */

INLINE double seconds_of(const fsw_leg *leg) { return (double)(leg->to_ns - leg->from_ns) * 1e-9; }
INLINE mat3 skew(vec3 v) { return (mat3){{0, -v.z, v.y}, {v.z, 0, -v.x}, {-v.y, v.x, 0}}; }
INLINE mat3 mat_scale(double k, mat3 m) { return mat_step((mat3){0}, k, m); }

INLINE mat3 gravity_gradient(vec3 position) {
    double radius_m = norm(position);
    vec3 up = scale(1 / radius_m, position);
    mat3 outer = {scale(up.x, up), scale(up.y, up), scale(up.z, up)};
    return mat_scale(-EARTH_GM / (radius_m * radius_m * radius_m), mat_step(IDENTITY, -3, outer));
}

INLINE fsw_leg reversed(fsw_leg leg) {
    fsw_leg back = leg;
    back.from_ns = leg.to_ns, back.to_ns = leg.from_ns;
    back.from = leg.to, back.to = leg.from;
    back.dtheta_body = scale(-1, leg.dtheta_body);
    back.dv_body = scale(-1, leg.dv_body);
    back.dv = scale(-1, leg.dv);
    return back;
}

INLINE vec3 gyro_bias(const double *x) {
    return add(vec_at(x + FSW_X_GYRO_BIAS), vec_at(x + FSW_X_GYRO_DRIFT));
}

INLINE vec3 accel_bias(const double *x) {
    return add(vec_at(x + FSW_X_ACCEL_BIAS), vec_at(x + FSW_X_ACCEL_DRIFT));
}

INLINE void block_add(double *f, int n, int row, int column, double k, mat3 m) {
    const vec3 rows[] = {m.x, m.y, m.z};
    for (int i = 0; i < 3; i++) {
        double *at = f + (row + i) * n + column;
        vec_put(at, step(vec_at(at), k, rows[i]));
    }
}

/* The part that a matrix of sensor errors plays, when it multiplies `sensed`. */
INLINE void matrix_add(double *f, int n, int row, int column, mat3 body_to_ecef, vec3 sensed) {
    mat3 axes = transpose(body_to_ecef);
    const vec3 axis[] = {axes.x, axes.y, axes.z};
    for (int i = 0; i < 3; i++) {
        mat3 outer = {scale(axis[i].x, sensed), scale(axis[i].y, sensed), scale(axis[i].z, sensed)};
        block_add(f, n, row, column + 3 * i, -1, outer);
    }
}

/* Moves a pose as the navigator's moved, but for what their difference and the sensor's errors
 * make of it. No angle between the two is taken to be small. Adds the errors' dynamics, integrated
 * over the leg, to `f` unless that is NULL. */
static fsw_earth_pose follow(const fsw_kalman *filter, fsw_earth_pose pose, const fsw_leg *leg,
                             double *f) {
    const double *x = filter->x, dt_s = seconds_of(leg);
    vec3 dtheta_error = add3(scale(dt_s, sub(gyro_bias(x), leg->gyro_bias)),
                             apply(mat_at(x + FSW_X_GYRO_MATRIX), leg->dtheta_body),
                             apply(mat_at(x + FSW_X_G_MATRIX), leg->dv_body));
    vec3 dv_error = step(apply(mat_at(x + FSW_X_ACCEL_MATRIX), leg->dv_body), dt_s,
                         sub(accel_bias(x), leg->accel_bias));
    vec3 earth_turn = {0, 0, EARTH_RATE * dt_s};

    mat3 apart = mat_mul(pose.body_to_ecef, transpose(leg->from.body_to_ecef));
    vec3 drift =
        sub(apply(apart, sub(earth_turn, apply(leg->body_to_ecef, dtheta_error))), earth_turn);
    mat3 half_drift = rotation_by(scale(0.5, drift)), halfway = mat_mul(half_drift, apart);
    mat3 body_to_ecef = mat_mul(halfway, leg->body_to_ecef);
    vec3 dv = sub(apply(halfway, leg->dv), apply(body_to_ecef, dv_error));

    mat3 gradient = gravity_gradient(leg->to.position);
    vec3 away = sub(pose.position, leg->from.position),
         faster = sub(pose.velocity, leg->from.velocity);
    vec3 gained = step(sub(dv, leg->dv), dt_s, step(apply(gradient, away), -2, spin(faster)));

    if (f) {
        int n = filter->n;
        block_add(f, n, FSW_X_POSITION, FSW_X_VELOCITY, dt_s, IDENTITY);
        block_add(f, n, FSW_X_VELOCITY, FSW_X_POSITION, dt_s, gradient);
        block_add(f, n, FSW_X_VELOCITY, FSW_X_VELOCITY, -2, skew(earth_turn));
        block_add(f, n, FSW_X_VELOCITY, FSW_X_TURN, -1, skew(dv));
        block_add(f, n, FSW_X_VELOCITY, FSW_X_ACCEL_BIAS, -dt_s, body_to_ecef);
        block_add(f, n, FSW_X_VELOCITY, FSW_X_ACCEL_DRIFT, -dt_s, body_to_ecef);
        matrix_add(f, n, FSW_X_VELOCITY, FSW_X_ACCEL_MATRIX, body_to_ecef, leg->dv_body);
        block_add(f, n, FSW_X_TURN, FSW_X_TURN, -1, skew(earth_turn));
        block_add(f, n, FSW_X_TURN, FSW_X_GYRO_BIAS, -dt_s, body_to_ecef);
        block_add(f, n, FSW_X_TURN, FSW_X_GYRO_DRIFT, -dt_s, body_to_ecef);
        matrix_add(f, n, FSW_X_TURN, FSW_X_GYRO_MATRIX, body_to_ecef, leg->dtheta_body);
        matrix_add(f, n, FSW_X_TURN, FSW_X_G_MATRIX, body_to_ecef, leg->dv_body);
    }
    return (fsw_earth_pose){
        add(leg->to.position, step(away, dt_s, step(faster, 0.5, gained))),
        add3(leg->to.velocity, faster, gained),
        orthonormalised(mat_mul(mat_mul(half_drift, halfway), leg->to.body_to_ecef))};
}

/* The first nine rows of I + f + f²/2. */
INLINE void exponentiate(const double *f, int n, double *rows) {
    row_clear(rows, POSE * n);
    for (int i = 0; i < POSE; i++)
        row_combine(rows + i * n, f + i * n, f, POSE, n);
    for (int i = 0; i < POSE * n; i++)
        rows[i] = f[i] + rows[i] / 2;
    for (int i = 0; i < POSE; i++)
        rows[i * n + i] += 1;
}

INLINE void add_noise(fsw_kalman *filter, double dt_s, vec3 dv_body, double gyro_roughness,
                      double accel_roughness) {
    const fsw_imu_noise *noise = &filter->noise;
    double *p = filter->p, fading = exp(-dt_s / noise->instability_time_s);
    int n = filter->n;
    for (int i = FSW_X_GYRO_DRIFT; i < FSW_X_GYRO_MATRIX; i++) {
        double sd = i < FSW_X_ACCEL_DRIFT ? noise->gyro_instability : noise->accel_instability;
        filter->x[i] *= fading;
        for (int j = 0; j < n; j++)
            p[i * n + j] *= fading, p[j * n + i] *= fading;
        p[i * n + i] += (1 - fading * fading) * sd * sd;
        if (filter->tape) {
            double *u = tape_rows(filter, 1);
            u[i] = 1, u[n + i] = fading - 1;
        }
    }
    if (filter->tape)
        tape_end(filter, FSW_STEP_TRANSFORM);
    if (norm(dv_body) > 0) {
        vec3 load = scale(noise->load_instability / norm(dv_body), dv_body);
        mat3 outer = {scale(load.x, load), scale(load.y, load), scale(load.z, load)};
        block_add(p, n, FSW_X_ACCEL_DRIFT, FSW_X_ACCEL_DRIFT, 1 - fading * fading, outer);
    }
    for (int i = 0; i < 3; i++) {
        p[(FSW_X_TURN + i) * (n + 1)] += fmax(dt_s * noise->gyro_noise * noise->gyro_noise,
                                              noise->vibration_share * gyro_roughness);
        p[(FSW_X_VELOCITY + i) * (n + 1)] += fmax(dt_s * noise->accel_noise * noise->accel_noise,
                                                  noise->vibration_share * accel_roughness);
    }
    for (int i = 0; i < n; i++)
        p[i * (n + 1)] += dt_s * filter->walks[i];
}

WIDE static void advance(fsw_kalman *filter, const fsw_trail *trail) {
    int n = filter->n;
    double *f = filter->work, *rows = f + POSE * n;
    double dt_s = 0, gyro_roughness = 0, accel_roughness = 0;
    vec3 dv_body = {0, 0, 0};
    row_clear(f, POSE * n);
    for (; filter->legs_done < trail->count; filter->legs_done++) {
        const fsw_leg *leg = &trail->legs[filter->legs_done % FSW_TRAIL_LEGS];
        *filter->pose = follow(filter, *filter->pose, leg, f);
        dt_s += seconds_of(leg);
        dv_body = add(dv_body, leg->dv_body);
        gyro_roughness += leg->gyro_roughness;
        accel_roughness += leg->accel_roughness;
    }
    exponentiate(f, n, rows);
    transform_errors(filter, 0, POSE, rows, f);
    add_noise(filter, dt_s, dv_body, gyro_roughness, accel_roughness);
}

void fsw_kalman_advance(fsw_kalman *filter, const fsw_trail *trail) { advance(filter, trail); }

/* The first `share` of a leg, were its rates steady. */
static fsw_leg part_of(fsw_leg leg, int64_t to_ns) {
    double share = (double)(to_ns - leg.from_ns) / (double)(leg.to_ns - leg.from_ns);
    vec3 gained = sub(leg.to.velocity, leg.from.velocity);
    vec3 turn =
        quat_log(mat_to_quat(mat_mul(leg.to.body_to_ecef, transpose(leg.from.body_to_ecef))));
    vec3 chord = step(leg.from.position, share, sub(leg.to.position, leg.from.position));
    leg.to = (fsw_earth_pose){step(chord, share * (share - 1) * seconds_of(&leg) / 2, gained),
                              step(leg.from.velocity, share, gained),
                              mat_mul(rotation_by(scale(share, turn)), leg.from.body_to_ecef)};
    leg.to_ns = to_ns;
    leg.dtheta_body = scale(share, leg.dtheta_body);
    leg.dv_body = scale(share, leg.dv_body);
    leg.dv = scale(share, leg.dv);
    return leg;
}

/* Follows the transition in `by_state` with that of the dynamics in `work`, which start afresh. */
static void compose(const fsw_kalman *filter) {
    int n = filter->n;
    double *f = filter->work, *next = f + POSE * n, *so_far = next + POSE * n;
    row_copy(so_far, filter->by_state, POSE * n);
    exponentiate(f, n, next);
    row_copy(filter->by_state, next, POSE * n);
    for (int i = 0; i < POSE; i++) {
        row_clear(filter->by_state + i * n, POSE);
        row_combine(filter->by_state + i * n, next + i * n, so_far, POSE, n);
    }
    row_clear(f, POSE * n);
}

/* The pose at a past time. Sets the transition to it, and the acceleration and sensed rate then. */
static fsw_earth_pose retrace(const fsw_kalman *filter, const fsw_trail *trail, int64_t time_ns,
                              const fsw_epoch *then, fsw_prediction *out) {
    int n = filter->n;
    double *f = filter->work;
    row_clear(f, POSE * n);
    row_clear(filter->by_state, POSE * n);
    for (int i = 0; i < POSE; i++)
        filter->by_state[i * n + i] = 1;
    fsw_earth_pose pose = *filter->pose, found = pose;
    int64_t at_ns = trail->now.time_ns, later_ns = at_ns, composed_ns = at_ns;
    vec3 later_velocity = pose.velocity;
    out->rate_body = (then ? then : &trail->now)->rate_body;
    for (int64_t i = trail->count - 1; i >= 0 && i >= trail->count - FSW_TRAIL_LEGS; i--) {
        if (at_ns <= time_ns - MOMENT_NS)
            break;
        if (at_ns >= time_ns + MOMENT_NS)
            later_ns = at_ns, later_velocity = pose.velocity;
        const fsw_leg *leg = &trail->legs[i % FSW_TRAIL_LEGS];
        fsw_leg back = reversed(*leg), part;
        bool is_passed = at_ns <= time_ns;
        pose = follow(filter, pose, &back, is_passed ? NULL : f);
        at_ns = leg->from_ns;
        found = is_passed ? found : pose;
        if (at_ns > time_ns && composed_ns - at_ns > LONGEST_SERIES_NS)
            compose(filter), composed_ns = at_ns;
        if (is_passed || at_ns > time_ns)
            continue;
        if (then)
            fsw_trail_cut(trail, i, then, &part);
        else {
            part = part_of(*leg, time_ns);
            out->rate_body = scale(1 / seconds_of(leg), leg->dtheta_body);
        }
        found = follow(filter, pose, &part, f);
    }
    if (time_ns < trail->now.time_ns)
        compose(filter);
    double per_s = later_ns > at_ns ? 1e9 / (double)(later_ns - at_ns) : 0;
    out->acceleration = scale(per_s, sub(later_velocity, pose.velocity));
    double ahead_s = fmax((double)(time_ns - trail->now.time_ns) * 1e-9, 0);
    found.position = step(found.position, ahead_s, found.velocity);
    found.velocity = step(found.velocity, ahead_s, out->acceleration);
    return found;
}

void fsw_kalman_predict(fsw_kalman *filter, const fsw_trail *trail, int64_t time_ns,
                        const fsw_epoch *then, const vec3 *lever_arm, int delay_state) {
    int n = filter->n;
    fsw_prediction *out = filter->prediction;
    double *rows = filter->by_state;
    row_clear(filter->x, POSE);
    row_copy(filter->predicted_x, filter->x, n);
    fsw_earth_pose pose = retrace(filter, trail, time_ns, then, out);

    out->rate_body = sub(out->rate_body, gyro_bias(filter->x));
    vec3 arm = apply(pose.body_to_ecef, *lever_arm);
    vec3 swing = sub(cross(apply(pose.body_to_ecef, out->rate_body), arm), spin(arm));
    out->pose =
        (fsw_earth_pose){add(pose.position, arm), add(pose.velocity, swing), pose.body_to_ecef};
    fsw_place place = ecef_to_place(out->pose.position);
    out->ecef_to_ned = ecef_to_ned(place);
    out->height_m = place.height_m;
    rows_apply(rows + FSW_X_POSITION * n, skew(scale(-1, arm)), rows + FSW_X_TURN * n, n);
    rows_apply(rows + FSW_X_VELOCITY * n, skew(scale(-1, swing)), rows + FSW_X_TURN * n, n);
    if (delay_state) {
        double rates[6];
        vec_put(rates, out->pose.velocity), vec_put(rates + 3, out->acceleration);
        for (int i = 0; i < 6; i++)
            rows[i * n + delay_state] = -rates[i];
    }
}

static vec3 turn_between(const fsw_earth_pose *to, const fsw_earth_pose *from) {
    return quat_log(mat_to_quat(mat_mul(to->body_to_ecef, transpose(from->body_to_ecef))));
}

void fsw_pose_difference(const fsw_earth_pose *to, const fsw_earth_pose *from,
                         const mat3 *ecef_to_ned, double *difference) {
    vec_put(difference, apply(*ecef_to_ned, sub(to->position, from->position)));
    vec_put(difference + 3, apply(*ecef_to_ned, sub(to->velocity, from->velocity)));
    vec_put(difference + 6, apply(*ecef_to_ned, turn_between(to, from)));
}

void fsw_kalman_correction(const fsw_kalman *filter, const fsw_trail *trail, double lead_s,
                           double *vectors) {
    const fsw_earth_pose *ours = filter->pose, *theirs = &trail->now.pose;
    vec3 dv = sub(ours->velocity, theirs->velocity);
    vec_put(vectors, step(sub(ours->position, theirs->position), lead_s, dv));
    vec_put(vectors + 3, dv);
    vec_put(vectors + 6, turn_between(ours, theirs));
    vec_put(vectors + 9, gyro_bias(filter->x));
    vec_put(vectors + 12, accel_bias(filter->x));
}
