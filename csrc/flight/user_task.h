/* What every job of a user's task goes through, and the running of one that is written in C. */
#pragma once
#include "flight/outputs.h"
#include "flightsw_task.h"

#define FSW_MOST_ORDERS 32 /* that wait for one task */
#define FSW_UNKNOWN_NAME -1000

/* An order is its kind and then 64 numbers. A command's kind is FSW_ORDER_COMMAND and its index. */
typedef enum { FSW_ORDER_DISABLE, FSW_ORDER_ENABLE, FSW_ORDER_SET, FSW_ORDER_COMMAND } fsw_order;

typedef struct {
    fsw_pipeline *pipeline;
    int number;
    os_queue *notes;
    os_mailbox *orders;
    fsw_shared *topic; /* NULL if it declares none */
    fsw_shared *const *reads;
    const char *const *param_names, *const *command_names;
    int read_count, param_count;
    bool is_paced, is_enabled;
    int64_t known; /* the last sample that a job may use */
    int64_t next_seq, orders_taken;
    double fields[FSW_MAX_USER_FIELDS], params[FSW_MAX_USER_FIELDS];
    int command_count;
    flightsw_command commands[FSW_MOST_ORDERS];
    double taken[FSW_MOST_ORDERS][FSW_MOST_VALUES];

    flightsw_step step;
    void *user;
    int start_failure;
    char unknown_name[140];
} fsw_user;

/* Carries out the orders that are due. Gives whether the job is to run. */
bool fsw_user_begin(fsw_user *task, const scheduler_tick *tick);
/* Calls its start, its step or its stop. */
int fsw_user_call(fsw_user *task, const scheduler_tick *tick, flightsw_step function);
int fsw_user_task(const scheduler_tick *tick, void *user);
