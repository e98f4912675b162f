#include "flight/outputs.h"
#include "flight/reading.h"
#include "nav/earth.h"
#include "os/sync.h"
#include <string.h>

#define MSGPACK_FALSE 0xc2
#define STILL_MPS 1e-3 /* below this a velocity has no direction worth giving */
#define MAX_LATE_NS (NS_PER_S / 10)

/* Sets three fields from a vector. */
#define SPREAD(vector, a, b, c)                                                                    \
    do {                                                                                           \
        vec3 spread = vector;                                                                      \
        a = spread.x, b = spread.y, c = spread.z;                                                  \
    } while (0)

/* Turns the last period's values into this one's. */
static void update(fsw_values *v, const fsw_reading *reading) {
    const fsw_solution *s = &reading->solution;
    v->imu_seq = s->imu_seq;
    v->fault = s->fault;
    v->valid = s->fault == FSW_VALID;
    v->state = pose_to_state(&s->pose, reading->time_ns);

    vec3 v_ned = s->pose.v_ned;
    v->ground_speed_mps = sqrt(v_ned.x * v_ned.x + v_ned.y * v_ned.y);
    bool travels = v->ground_speed_mps > STILL_MPS, moves = travels || fabs(v_ned.z) > STILL_MPS;
    v->track_deg = travels ? compass_deg(atan2(v_ned.y, v_ned.x)) : v->state.heading_deg;
    v->flight_path_deg = moves ? atan2(-v_ned.z, v->ground_speed_mps) * DEGREES : 0;
    v->drift_deg = remainder(v->track_deg - v->state.heading_deg, 360);
    v->estimate = s->estimate;
    v->resets = s->resets;
    v->gyro_roughness = s->gyro_roughness;
    v->accel_roughness = s->accel_roughness;
    v->lost_s = s->lost_s;
    v->wander_deg = compass_deg(s->wander);
    SPREAD(s->torque, v->torque_x_radps, v->torque_y_radps, v->torque_z_radps);
    quat q = mat_to_quat(s->pose.body_to_ned);
    v->q_w = q.w;
    SPREAD(quat_vector(q), v->q_x, v->q_y, v->q_z);
    SPREAD(scale(DEGREES, reading->angle_rates), v->roll_rate_degps, v->pitch_rate_degps,
           v->heading_rate_degps);
    SPREAD(s->rate_body, v->gyro_x_radps, v->gyro_y_radps, v->gyro_z_radps);
    SPREAD(s->force_body, v->accel_x_mps2, v->accel_y_mps2, v->accel_z_mps2);

    vec3 dtheta_before = {v->total_dtheta_x_rad, v->total_dtheta_y_rad, v->total_dtheta_z_rad};
    vec3 dv_before = {v->total_dv_x_mps, v->total_dv_y_mps, v->total_dv_z_mps};
    vec3 dv_ned_before = {v->total_dv_n_mps, v->total_dv_e_mps, v->total_dv_d_mps};
    SPREAD(sub(s->dtheta_total, dtheta_before), v->dtheta_x_rad, v->dtheta_y_rad, v->dtheta_z_rad);
    SPREAD(sub(s->dv_total, dv_before), v->dv_x_mps, v->dv_y_mps, v->dv_z_mps);
    SPREAD(sub(s->dv_ned_total, dv_ned_before), v->dv_n_mps, v->dv_e_mps, v->dv_d_mps);
    SPREAD(s->dtheta_total, v->total_dtheta_x_rad, v->total_dtheta_y_rad, v->total_dtheta_z_rad);
    SPREAD(s->dv_total, v->total_dv_x_mps, v->total_dv_y_mps, v->total_dv_z_mps);
    SPREAD(s->dv_ned_total, v->total_dv_n_mps, v->total_dv_e_mps, v->total_dv_d_mps);
}

void fsw_fill(const fsw_template *form, const void *values) {
    for (const fsw_slot *slot = form->slots; slot < form->slots + form->slot_count; slot++) {
        const char *from = (const char *)values + slot->from;
        if (slot->is_boolean) {
            form->payload[slot->to] = (char)(MSGPACK_FALSE + *from);
            continue;
        }
        uint64_t bits;
        memcpy(&bits, from, sizeof bits);
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        bits = __builtin_bswap64(bits);
#endif
        memcpy(form->payload + slot->to, &bits, sizeof bits);
    }
}

/* R-977 section 4.7: the motion of an antenna that is fixed to the body. */
static void move_to_lever_arm(fsw_solution *s, vec3 lever_arm) {
    fsw_pose *pose = &s->pose;
    mat3 to_ecef = transpose(ecef_to_ned(pose->place));
    vec3 arm_ned = apply(pose->body_to_ned, lever_arm);
    vec3 swing_ned = apply(pose->body_to_ned, cross(s->rate_body, lever_arm));
    swing_ned = sub(swing_ned, cross(earth_rate_ned(pose->place), arm_ned));
    pose->place = ecef_to_place(add(place_to_ecef(pose->place), apply(to_ecef, arm_ned)));
    mat3 turn = mat_mul(ecef_to_ned(pose->place), to_ecef);
    pose->v_ned = apply(turn, add(pose->v_ned, swing_ned));
    pose->body_to_ned = mat_mul(turn, pose->body_to_ned);
    s->dv_ned_total = add(s->dv_ned_total, swing_ned);
}

static vec3 in_steps_of(double resolution, vec3 v) {
    if (resolution == 0)
        return v;
    return scale(resolution,
                 (vec3){round(v.x / resolution), round(v.y / resolution), round(v.z / resolution)});
}

/* Totals are rounded and increments are their differences, so every remainder is carried. */
static void coarsen(fsw_solution *s, const fsw_shaping *shaping) {
    s->dv_total = in_steps_of(shaping->dv_resolution, s->dv_total);
    s->dv_ned_total = in_steps_of(shaping->dv_resolution, s->dv_ned_total);
    s->dtheta_total = in_steps_of(shaping->angle_resolution, s->dtheta_total);
    if (shaping->angle_resolution > 0)
        s->pose.body_to_ned =
            euler_to_mat(in_steps_of(shaping->angle_resolution, mat_to_euler(s->pose.body_to_ned)));
}

static const fsw_output_fault *fault_at(const fsw_output *output, fsw_output_fault_kind kind,
                                        int64_t time_ns) {
    const fsw_output_fault *fault = output->shaping.faults;
    for (size_t left = output->shaping.fault_count; left; left--, fault++)
        if (fault->kind == kind && fault->from_ns <= time_ns && time_ns < fault->until_ns)
            return fault;
    return NULL;
}

void fsw_output_compute(fsw_output *output, const scheduler_tick *tick, int64_t limit) {
    fsw_reading reading;
    fsw_values *values = &output->values;
    pipeline_read(output->pipeline, tick->time_ns, limit, output->with_rates, &reading);
    output->usage = (fsw_usage){reading.known, output->usage.known};
    if (dot(output->shaping.lever_arm, output->shaping.lever_arm) > 0)
        move_to_lever_arm(&reading.solution, output->shaping.lever_arm);
    coarsen(&reading.solution, &output->shaping);
    update(values, &reading);
    values->seq = tick->seq;
    values->release_ns = tick->release_ns;
    values->valid &= !fault_at(output, FSW_OUTPUT_INVALID, tick->time_ns);
    /* After a silence its increments hold what the last message's lacked, besides their own. */
    values->valid &= !(output->has_increments && output->was_cut_short);
    output->was_cut_short = reading.solution.is_cut_short;

    /* A frozen message is the last one again, but for its seq, its times and its validity. */
    if (tick->seq == 0 || !fault_at(output, FSW_OUTPUT_FREEZE, tick->time_ns))
        output->shown = *values;
    output->shown.seq = values->seq;
    output->shown.release_ns = values->release_ns;
    output->shown.state.time_s = values->state.time_s;
    output->shown.valid = values->valid;
    fsw_fill(&output->form, &output->shown);
}

/* A message that is not sent is still computed, so that the next one covers its own period. */
int fsw_output_task(const scheduler_tick *tick, void *argument) {
    fsw_output *output = argument;
    fsw_output_compute(output, tick, INT64_MAX);
    if (fault_at(output, FSW_OUTPUT_DROP, tick->time_ns))
        return 0;
    const fsw_output_fault *delay = fault_at(output, FSW_OUTPUT_DELAY, tick->time_ns);
    int64_t late_ns = delay ? delay->delay_ns : 0, allowed_ns = late_ns + MAX_LATE_NS;
    if (output->is_realtime) {
        int64_t wait_ns = tick->release_ns + late_ns - monotonic_ns();
        if (wait_ns > 0)
            sleep_ns(wait_ns);
        late_ns = monotonic_ns() - tick->release_ns;
    }
    if (late_ns > allowed_ns) {
        fsw_skip(output->form.topic);
        return 0;
    }
    fsw_send_output(
        output->form.topic,
        (fsw_journal_head){.time_ns = tick->time_ns, .late_ns = late_ns, .usage = output->usage},
        output->form.payload, output->form.size);
    if (output->shared)
        fsw_share_members(output->shared, tick->time_ns, &output->shown, output->offsets);
    return 0;
}

void fsw_read_values(fsw_pipeline *pipeline, int64_t time_ns, fsw_values *values) {
    fsw_read_values_until(pipeline, time_ns, INT64_MAX, values);
}

void fsw_read_values_until(fsw_pipeline *pipeline, int64_t time_ns, int64_t limit,
                           fsw_values *values) {
    fsw_reading reading;
    pipeline_read_guarded(pipeline, time_ns, limit, &reading);
    *values = (fsw_values){0};
    update(values, &reading);
}
