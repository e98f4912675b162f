#include "flight/outputs.h"
#include "flight/reading.h"
#include "nav/vector.h"
#include "os/sync.h"
#include <string.h>

#define MSGPACK_FALSE 0xc2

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
    v->track_deg = compass_deg(atan2(v_ned.y, v_ned.x));
    v->flight_path_deg = atan2(-v_ned.z, v->ground_speed_mps) * DEGREES;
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

void fsw_output_compute(fsw_output *output, const scheduler_tick *tick, int64_t limit) {
    fsw_reading reading;
    pipeline_read(output->pipeline, tick->time_ns, limit, output->with_rates, &reading);
    output->usage = (fsw_usage){reading.known, output->usage.known};
    update(&output->values, &reading);
    output->values.seq = tick->seq;
    output->values.release_ns = tick->release_ns;
    fsw_fill(&output->form, &output->values);
}

/* A message too late to send is still computed, so that the next one covers its own period. */
int fsw_output_task(const scheduler_tick *tick, void *argument) {
    fsw_output *output = argument;
    fsw_output_compute(output, tick, INT64_MAX);
    if (monotonic_ns() - tick->release_ns <= output->max_late_ns)
        fsw_send_output(output->form.topic, tick->time_ns, output->form.payload, output->form.size,
                        output->usage);
    else
        fsw_skip(output->form.topic);
    return 0;
}

void fsw_read_values(fsw_pipeline *pipeline, int64_t time_ns, fsw_values *values) {
    fsw_reading reading;
    pipeline_read_guarded(pipeline, time_ns, &reading);
    *values = (fsw_values){0};
    update(values, &reading);
}
