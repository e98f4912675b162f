/* The outputs: each a task that reads the solution, fills a msgpack template and sends it. */
#pragma once
#include "flight/exchange.h"
#include "flight/pipeline.h"

/* Everything that an output can carry, under the names that the message table gives it. */
typedef struct {
    int64_t seq, release_ns, imu_seq;
    bool valid;
    fsw_fault fault;
    fsw_state state;
    double ground_speed_mps, track_deg, flight_path_deg;
    fsw_estimate estimate;
    double drift_deg;
    double wander_deg, torque_x_radps, torque_y_radps, torque_z_radps;
    double roll_rate_degps, pitch_rate_degps, heading_rate_degps;
    double q_w, q_x, q_y, q_z;
    double gyro_x_radps, gyro_y_radps, gyro_z_radps, accel_x_mps2, accel_y_mps2, accel_z_mps2;
    double dtheta_x_rad, dtheta_y_rad, dtheta_z_rad, dv_x_mps, dv_y_mps, dv_z_mps;
    double dv_n_mps, dv_e_mps, dv_d_mps;
    double total_dtheta_x_rad, total_dtheta_y_rad, total_dtheta_z_rad;
    double total_dv_x_mps, total_dv_y_mps, total_dv_z_mps;
    double total_dv_n_mps, total_dv_e_mps, total_dv_d_mps;
    /* For the Kalman filter, and on no topic. */
    int64_t resets;
    double gyro_roughness, accel_roughness, lost_s;
} fsw_values;

/* Where one value goes in a template. It is a msgpack boolean, or eight big-endian bytes. */
typedef struct {
    size_t from, to;
    bool is_boolean;
} fsw_slot;

typedef struct {
    fsw_topic *topic;
    char *payload;
    size_t size;
    const fsw_slot *slots;
    size_t slot_count;
} fsw_template;

/* Copies the values into the template's slots. */
void fsw_fill(const fsw_template *form, const void *values);

typedef enum {
    FSW_OUTPUT_DROP,
    FSW_OUTPUT_DELAY,
    FSW_OUTPUT_FREEZE,
    FSW_OUTPUT_INVALID
} fsw_output_fault_kind;

/* Affects the messages whose time is from `from_ns` to just before `until_ns`. */
typedef struct {
    fsw_output_fault_kind kind;
    int64_t from_ns, until_ns, delay_ns;
} fsw_output_fault;

/* How an output differs from the plain solution. Zeros leave it plain. */
typedef struct {
    vec3 lever_arm; /* from the IMU to the point that it describes, on body axes */
    double dv_resolution, angle_resolution;
    const fsw_output_fault *faults;
    size_t fault_count;
} fsw_shaping;

typedef struct {
    fsw_pipeline *pipeline;
    fsw_template form;
    fsw_shaping shaping;
    bool with_rates, has_increments, is_realtime;
    bool was_cut_short; /* the last period's totals stopped before its end */
    fsw_values values;  /* of the last period, whose totals give the next one's increments */
    fsw_values shown;   /* the same, unless it is frozen */
    fsw_usage usage;
    fsw_shared *shared; /* if a task reads it, with the offsets of its values */
    const size_t *offsets;
} fsw_output;

/* Fills the template with one message, from no sample past `limit`. The task sends that. */
void fsw_output_compute(fsw_output *output, const scheduler_tick *tick, int64_t limit);
int fsw_output_task(const scheduler_tick *tick, void *output);

/* The solution at any time, from any thread. Its increments are those since the start. */
void fsw_read_values(fsw_pipeline *pipeline, int64_t time_ns, fsw_values *values);
/* The same from no sample past `limit`. */
void fsw_read_values_until(fsw_pipeline *pipeline, int64_t time_ns, int64_t limit,
                           fsw_values *values);
