/* What a flight gives a task written in C. `flightsw.include_dir()` names this file's folder.
 * Later versions add members only at the end of each struct. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/* The fields of the same names on the bus, valid at `time_s`. */
typedef struct {
    double time_s, lat_deg, lon_deg, height_m, vn_mps, ve_mps, vd_mps;
    double roll_deg, pitch_deg, heading_deg;
    double gyro_x_radps, gyro_y_radps, gyro_z_radps, accel_x_mps2, accel_y_mps2, accel_z_mps2;
    int64_t imu_seq;
    bool valid;
} flightsw_solution;

/* One of the commands that the task declares, with its arguments in the order declared. */
typedef struct {
    const char *name;
    const double *arguments;
} flightsw_command;

typedef struct flightsw_context flightsw_context;
struct flightsw_context {
    int64_t seq;        /* the release's number, from 0 */
    int64_t time_ns;    /* its mission time */
    int64_t release_ns; /* when it was due, on the monotonic clock */
    const flightsw_solution *solution;
    double *fields; /* the declared fields, in order; they keep their values between calls */
    bool publish;   /* set it to send them when the call returns */
    void *user;     /* the task's own; NULL at first */

    /* A field of a topic in `reads`, or its seq or time_s. NaN before the first message.
     * A name that is not declared, here or in `param`, fails the task when the call returns. */
    double (*read)(flightsw_context *context, const char *topic, const char *field);
    double (*param)(flightsw_context *context, const char *name);
    void (*post)(flightsw_context *context, const char *text, bool is_warning); /* an event */
    const flightsw_command *commands; /* those that take effect at this release, in order */
    int command_count;
};

/* Returns 0 to go on. Anything else is reported, and retires the task. */
typedef int (*flightsw_step)(flightsw_context *context);
