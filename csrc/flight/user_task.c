#include "flight/user_task.h"
#include "nav/navigator.h"

static flightsw_solution solution_of(const fsw_values *v) {
    const fsw_state *s = &v->state;
    return (flightsw_solution){s->time_s,       s->lat_deg,      s->lon_deg,      s->height_m,
                               s->vn_mps,       s->ve_mps,       s->vd_mps,       s->roll_deg,
                               s->pitch_deg,    s->heading_deg,  v->gyro_x_radps, v->gyro_y_radps,
                               v->gyro_z_radps, v->accel_x_mps2, v->accel_y_mps2, v->accel_z_mps2,
                               v->imu_seq,      v->valid};
}

int fsw_user_task(const scheduler_tick *tick, void *argument) {
    fsw_user *task = argument;
    fsw_values values;
    fsw_read_values(task->pipeline, tick->time_ns, &values);
    flightsw_solution solution = solution_of(&values);
    flightsw_context context = {tick->seq, tick->time_ns,        tick->release_ns,
                                &solution, task->message.fields, false,
                                task->user};
    int failure = task->step(&context);
    task->user = context.user;
    if (!failure && context.publish && task->form.topic) {
        task->message.time_s = ns_to_seconds(tick->time_ns);
        task->message.release_ns = tick->release_ns;
        fsw_fill(&task->form, &task->message);
        fsw_send(task->form.topic, tick->time_ns, task->form.payload, task->form.size);
        task->message.seq++;
    }
    return failure;
}
