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

typedef struct {
    int64_t seq;        /* the release's number, from 0 */
    int64_t time_ns;    /* its mission time */
    int64_t release_ns; /* when it was due, on the monotonic clock */
    const flightsw_solution *solution;
    double *fields; /* the declared fields, in order; they keep their values between calls */
    bool publish;   /* set it to send them when the call returns */
    void *user;     /* the task's own; NULL at first */
} flightsw_context;

/* Returns 0 to go on. Anything else is reported, and retires the task. */
typedef int (*flightsw_step)(flightsw_context *context);
