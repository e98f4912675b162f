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
    FSW_TASK_FAILED,
    FSW_BAD_SENSOR,
    FSW_BUNCHED,
    FSW_UNREACHABLE,
} fsw_fault;

/* The most samples that any algorithm looks at together, and how many of a centred window follow
 * the one that is integrated. */
#define FSW_WINDOW 6
#define FSW_AHEAD 2

/* An accepted IMU sample: increments over the `dt_s` that end at `time_ns`. */
typedef struct {
    int64_t time_ns;
    int64_t imu_seq; /* the source's samples so far; one that bridges a gap does not count */
    double dt_s;
    vec3 dtheta, dv;
    double altitude_m; /* barometric; NaN if there is none */
    int32_t run;       /* how many samples before it are of the same smooth run, up to a window */
    fsw_fault fault;   /* why the solution cannot be trusted from here on, if it cannot */
    bool is_suspect;   /* the solution is invalid while this is the newest */
} fsw_sample;

typedef enum {
    FSW_NO_NOTICE,
    FSW_NOTICE_DUPLICATE,
    FSW_NOTICE_GAP, /* of `amount` seconds */
    FSW_NOTICE_BUNCHED,
    FSW_NOTICE_NOT_FINITE,
    FSW_NOTICE_OUT_OF_LINE,
    FSW_NOTICE_RESTAMPED, /* by `amount` seconds */
    FSW_NOTICE_RESTART,   /* a jump of `amount` seconds, after which `shift_ns` is added */
    FSW_NOTICE_DEAD,
    FSW_NOTICE_STUCK,
    FSW_NOTICE_SATURATED, /* at `amount`, as a rate */
    FSW_NOTICE_SPIKE,     /* likewise */
    FSW_NOTICE_WILD_SPIKE,
    FSW_NOTICE_IMPOSSIBLE,
} fsw_notice_kind;

/* Something about the input that the user must be told. */
typedef struct {
    fsw_notice_kind kind;
    int64_t time_ns;
    int64_t samples; /* how many it concerns, up to the one that showed it */
    int channels;    /* a bit for each of the six values that it concerns */
    double amount;
    int64_t shift_ns;
} fsw_notice;
