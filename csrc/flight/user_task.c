#include "flight/user_task.h"
#include "nav/navigator.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    flightsw_context context;
    fsw_user *task;
    int64_t time_ns;
} job;

static flightsw_solution solution_of(const fsw_values *v) {
    const fsw_state *s = &v->state;
    return (flightsw_solution){s->time_s,       s->lat_deg,      s->lon_deg,      s->height_m,
                               s->vn_mps,       s->ve_mps,       s->vd_mps,       s->roll_deg,
                               s->pitch_deg,    s->heading_deg,  v->gyro_x_radps, v->gyro_y_radps,
                               v->gyro_z_radps, v->accel_x_mps2, v->accel_y_mps2, v->accel_z_mps2,
                               v->imu_seq,      v->valid};
}

static void note(const fsw_user *task, fsw_note_kind kind, int64_t time_ns, int64_t number,
                 int64_t value, const char *text) {
    fsw_note head = {kind, task->number, time_ns, number, value};
    os_queue_put(task->notes, &head, sizeof head, text, text ? (size_t)value : 0);
}

static double unknown(fsw_user *task, const char *owner, const char *name) {
    snprintf(task->unknown_name, sizeof task->unknown_name, "%.64s.%.64s", owner, name);
    return NAN;
}

static double read_field(flightsw_context *context, const char *name, const char *field) {
    const job *own = (job *)context;
    double value = NAN;
    for (int r = 0; r < own->task->read_count; r++) {
        const fsw_shared *topic = own->task->reads[r];
        for (int i = strcmp(topic->name, name) ? topic->count : 0; i < topic->count; i++)
            if (!strcmp(topic->fields[i], field)) {
                os_mailbox_read(topic->box, own->time_ns, true, i, 1, &value);
                return value;
            }
    }
    return unknown(own->task, name, field);
}

static double read_param(flightsw_context *context, const char *name) {
    fsw_user *task = ((job *)context)->task;
    for (int i = 0; i < task->param_count; i++)
        if (!strcmp(task->param_names[i], name))
            return task->params[i];
    return unknown(task, "params", name);
}

static void post(flightsw_context *context, const char *text, bool is_warning) {
    const job *own = (job *)context;
    int64_t size = (int64_t)strnlen(text, FSW_MOST_TEXT_BYTES);
    note(own->task, FSW_NOTE_EVENT, own->time_ns, is_warning, size, text);
}

static void take_orders(fsw_user *task, int64_t time_ns) {
    int64_t due = os_mailbox_read(task->orders, time_ns, true, 0, 0, NULL);
    task->command_count = 0;
    for (int64_t number = task->orders_taken + 1; number <= due; number++) {
        double *order = task->taken[task->command_count];
        os_mailbox_copy(task->orders, number, order);
        int kind = (int)order[0];
        if (kind >= FSW_ORDER_COMMAND)
            task->commands[task->command_count++] =
                (flightsw_command){task->command_names[kind - FSW_ORDER_COMMAND], order + 1};
        else if (kind == FSW_ORDER_SET)
            memcpy(task->params, order + 1, sizeof task->params);
        else
            task->is_enabled = kind == FSW_ORDER_ENABLE;
    }
    __atomic_store_n(&task->orders_taken, due, __ATOMIC_RELEASE);
}

bool fsw_user_begin(fsw_user *task, const scheduler_tick *tick) {
    if (tick->seq != task->next_seq)
        note(task, FSW_NOTE_SKIPPED, tick->time_ns, task->next_seq, tick->seq, NULL);
    task->next_seq = tick->seq + 1;
    if (task->is_paced) {
        task->known = fsw_pipeline_index(task->pipeline, tick->time_ns);
        note(task, FSW_NOTE_KNOWN, tick->time_ns, tick->seq, task->known, NULL);
    }
    take_orders(task, tick->time_ns);
    return task->is_enabled || task->command_count; /* a command is never lost */
}

int fsw_user_call(fsw_user *task, const scheduler_tick *tick, flightsw_step function) {
    fsw_values values;
    fsw_read_values_until(task->pipeline, tick->time_ns, task->known, &values);
    flightsw_solution solution = solution_of(&values);
    job own = {{tick->seq, tick->time_ns, tick->release_ns, &solution, task->fields, false,
                task->user, read_field, read_param, post, task->commands, task->command_count},
               task,
               tick->time_ns};
    int failure = function(&own.context);
    failure = task->unknown_name[0] ? FSW_UNKNOWN_NAME : failure;
    task->user = own.context.user;
    if (!failure && own.context.publish && task->topic)
        fsw_publish(task->topic, tick->time_ns, tick->release_ns, task->fields);
    return failure;
}

int fsw_user_task(const scheduler_tick *tick, void *argument) {
    fsw_user *task = argument;
    if (task->start_failure || !fsw_user_begin(task, tick))
        return task->start_failure;
    return fsw_user_call(task, tick, task->step);
}
