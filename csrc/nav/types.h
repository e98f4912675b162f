/* The values that cross the navigation interface. SI units and radians throughout.
 *
 * Body axes are forward-right-down, local axes north-east-down (ned), and ecef is WGS-84's
 * Earth-fixed frame. Quaternions are Hamilton's, scalar first; `a_to_b` takes a's axes to b's. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    double x, y, z;
} vec3;

typedef struct {
    double w, x, y, z;
} quat;

/* Rows. */
typedef struct {
    vec3 x, y, z;
} mat3;

/* A geodetic position, free of angles so that it is as good at a pole as anywhere. */
typedef struct {
    double sin_lat, cos_lat, sin_lon, cos_lon, height_m;
} fsw_place;

typedef struct {
    fsw_place place;
    vec3 v_ned;
    mat3 body_to_ned;
} fsw_pose;

/* Python's `State`, field for field: the one place where C holds degrees. */
typedef struct {
    double time_s, lat_deg, lon_deg, height_m, vn_mps, ve_mps, vd_mps;
    double roll_deg, pitch_deg, heading_deg;
} fsw_state;

/* Why a solution is not valid. */
typedef enum {
    FSW_VALID,
    FSW_LONG_GAP,
    FSW_DIVERGED,
    FSW_SILENT,
    FSW_NEAR_POLE,
    FSW_NEAR_VERTICAL,
    FSW_ALIGNING,
    FSW_DOUBTED,
} fsw_fault;

/* The most samples that any algorithm looks at together. */
#define FSW_WINDOW 6

/* An accepted IMU sample: increments over the `dt_s` that end at `time_ns`. */
typedef struct {
    int64_t time_ns;
    int64_t imu_seq; /* the source's samples so far; one that bridges a gap does not count */
    double dt_s;
    vec3 dtheta, dv;
    double altitude_m; /* barometric; NaN if there is none */
    int32_t run;       /* how many samples before it are of the same smooth run, up to a window */
    fsw_fault fault;   /* why it cannot be trusted, if it cannot */
} fsw_sample;
