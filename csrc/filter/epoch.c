#include "filter/epoch.h"
#include "flight/reading.h"
#include "nav/earth.h"
#include "nav/state.h"

void fsw_pose_axes(const fsw_earth_pose *pose, mat3 *to_ned) {
    *to_ned = ecef_to_ned(ecef_to_place(pose->position));
}

fsw_state fsw_pose_state(const fsw_earth_pose *pose, int64_t time_ns) {
    fsw_pose local = {.place = ecef_to_place(pose->position)};
    mat3 to_ned = ecef_to_ned(local.place);
    local.v_ned = apply(to_ned, pose->velocity);
    local.body_to_ned = mat_mul(to_ned, pose->body_to_ecef);
    return pose_to_state(&local, time_ns);
}

void fsw_epoch_read(fsw_pipeline *pipeline, int64_t time_ns, fsw_epoch *epoch) {
    fsw_reading reading;
    pipeline_read_guarded(pipeline, time_ns, INT64_MAX, &reading);
    const fsw_solution *s = &reading.solution;
    mat3 to_ned = ecef_to_ned(s->pose.place);
    *epoch = (fsw_epoch){.pose = {place_to_ecef(s->pose.place), unapply(to_ned, s->pose.v_ned),
                                  mat_mul(transpose(to_ned), s->pose.body_to_ned)},
                         .ecef_to_ned = to_ned,
                         .rate_body = s->rate_body,
                         .dtheta_total = s->dtheta_total,
                         .dv_total = s->dv_total,
                         .dv_ned_total = s->dv_ned_total,
                         .height_m = s->pose.place.height_m,
                         .gyro_roughness = s->gyro_roughness,
                         .accel_roughness = s->accel_roughness,
                         .lost_s = s->lost_s,
                         .time_ns = time_ns,
                         .fault = s->fault,
                         .resets = s->resets};
}

static fsw_leg leg_between(const fsw_epoch *from, const fsw_epoch *to, vec3 gyro_bias,
                           vec3 accel_bias) {
    mat3 began = from->pose.body_to_ecef;
    vec3 turn_body = quat_log(mat_to_quat(mat_mul(transpose(began), to->pose.body_to_ecef)));
    vec3 dv_ned = sub(to->dv_ned_total, from->dv_ned_total);
    return (fsw_leg){.from_ns = from->time_ns,
                     .to_ns = to->time_ns,
                     .from = from->pose,
                     .to = to->pose,
                     .body_to_ecef = mat_mul(began, quat_to_mat(quat_exp(scale(0.5, turn_body)))),
                     .dtheta_body = sub(to->dtheta_total, from->dtheta_total),
                     .dv_body = sub(to->dv_total, from->dv_total),
                     .dv =
                         mean(unapply(from->ecef_to_ned, dv_ned), unapply(to->ecef_to_ned, dv_ned)),
                     .gyro_bias = gyro_bias,
                     .accel_bias = accel_bias,
                     .gyro_roughness = to->gyro_roughness - from->gyro_roughness,
                     .accel_roughness = to->accel_roughness - from->accel_roughness};
}

void fsw_trail_extend(fsw_trail *trail, const fsw_epoch *to, const fsw_edit *landed) {
    fsw_epoch end = *to;
    if (landed) {
        mat3 back = quat_to_mat(conjugate(quat_exp(landed->turn_ecef)));
        end.pose = (fsw_earth_pose){sub(to->pose.position, landed->move_ecef),
                                    sub(to->pose.velocity, landed->dv_ecef),
                                    mat_mul(back, to->pose.body_to_ecef)};
        end.ecef_to_ned = ecef_to_ned(ecef_to_place(end.pose.position));
    }
    int64_t slot = trail->count++ % FSW_TRAIL_LEGS;
    trail->starts[slot] = trail->now;
    trail->legs[slot] = leg_between(&trail->now, &end, trail->gyro_bias, trail->accel_bias);
    trail->now = *to;
    if (landed) {
        trail->gyro_bias = landed->gyro_bias;
        trail->accel_bias = landed->accel_bias;
    }
}

void fsw_trail_cut(const fsw_trail *trail, int64_t index, const fsw_epoch *to, fsw_leg *leg) {
    const fsw_leg *whole = &trail->legs[index % FSW_TRAIL_LEGS];
    *leg = leg_between(&trail->starts[index % FSW_TRAIL_LEGS], to, whole->gyro_bias,
                       whole->accel_bias);
}
