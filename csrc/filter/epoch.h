/* The navigator's solution as the filter wants it, and the trail that it has lately left.
 * Vectors are on the Earth's axes, which are as good at a pole, unless their names say otherwise.
 */
#pragma once
#include "flight/pipeline.h"

typedef struct {
    vec3 position, velocity;
    mat3 body_to_ecef;
} fsw_earth_pose;

void fsw_pose_axes(const fsw_earth_pose *pose, mat3 *ecef_to_ned);
fsw_state fsw_pose_state(const fsw_earth_pose *pose, int64_t time_ns);

typedef struct {
    fsw_earth_pose pose;
    mat3 ecef_to_ned;
    vec3 rate_body, dtheta_total, dv_total; /* as sensed, on the body's axes */
    vec3 dv_ned_total;
    double height_m, gyro_roughness, accel_roughness, lost_s;
    int64_t time_ns, fault, resets;
} fsw_epoch;

void fsw_epoch_read(fsw_pipeline *pipeline, int64_t time_ns, fsw_epoch *epoch);

/* A stretch of the solution with no correction inside it. It may run backwards in time. */
typedef struct {
    int64_t from_ns, to_ns;
    fsw_earth_pose from, to;
    mat3 body_to_ecef;          /* halfway */
    vec3 dtheta_body, dv_body;  /* as sensed */
    vec3 dv;                    /* specific force, as the navigator integrated it */
    vec3 gyro_bias, accel_bias; /* what the navigator took out */
    double gyro_roughness, accel_roughness;
} fsw_leg;

/* Ten seconds of them, at the filter's highest rate. */
#define FSW_TRAIL_LEGS 1024

typedef struct {
    fsw_epoch now;
    vec3 gyro_bias, accel_bias; /* what the navigator takes out now */
    int64_t count;              /* of all the legs so far */
    fsw_leg legs[FSW_TRAIL_LEGS];
    fsw_epoch starts[FSW_TRAIL_LEGS];
} fsw_trail;

/* Adds the leg that ends at `to`. `landed` is the correction that has just made `to` what it is, or
 * NULL. */
void fsw_trail_extend(fsw_trail *trail, const fsw_epoch *to, const fsw_edit *landed);

/* The part of leg number `index` that lies before `to`. */
void fsw_trail_cut(const fsw_trail *trail, int64_t index, const fsw_epoch *to, fsw_leg *leg);
