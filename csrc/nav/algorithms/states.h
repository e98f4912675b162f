/* What each algorithm keeps. All are plain values, which the navigator copies freely. */
#pragma once
#include "nav/types.h"

/* Shared stages. */

typedef struct {
    double bias;         /* the damping loop's estimate of upward acceleration that is missing */
    double held_m, rate; /* a held altitude, and how fast it has been rising */
} vertical_loop;

typedef struct {
    vec3 dtheta, dv;
    quat rotation; /* a platform's only; dv is then on the body's axes at the block's start */
} summed_block;

/* The attitude on a computational frame, and the ΔV that it has resolved there. */
typedef struct {
    mat3 body_to_frame;
    quat quaternion;  /* the same, if that is the form in use */
    vec3 angles;      /* likewise */
    vec3 last_turn;   /* as a rate, for the third order's coning term */
    vec3 dv, last_dv; /* of this slow cycle, and of the one before */
} transform;

/* Latitude, longitude and height, and what follows from them. */
typedef struct {
    double lat, lon, height_m;
    fsw_place place;
    double per_north_m, per_east_m, tan_lat; /* the first two are 1 / (radius + height) */
    vec3 gravity;
} geodetic;

/* precise */

/* What rotation and specific force alone do over `dt_s`, on axes that do not turn. */
typedef struct {
    quat rotation;
    vec3 dv, dp;
    double dt_s;
} thrust;

/* Weights that turn a window's increments into the slope and the curvature of one of them. */
typedef struct {
    double slope[FSW_WINDOW], curve[FSW_WINDOW];
} precise_fit;

/* All on inertial axes that coincide with the Earth's at the start of the slow cycle. */
typedef struct {
    vec3 r, v, gravitation; /* at that start; v is inertial velocity */
    thrust since;           /* its rotation is the body's attitude */
    vec3 last_dv;
} precise_state;

/* The papers' algorithms. */

typedef struct {
    transform transform;
    mat3 level_to_ecef;
    double height_m; /* in a geocentric frame, the distance from the Earth's centre */
    vec3 v, acceleration, transport;
} level_state;

typedef struct {
    transform transform;
    vec3 r, v, v_before, travelled, gravity;
    double elapsed_s, last_cycle_s;
    quat platform_to_frame;
} cartesian_state;

typedef struct {
    transform transform;
    geodetic at;
    vec3 v, v_before, travelled;
} ned_state;

typedef struct {
    vec3 dtheta, dv, dtheta_change, dv_change; /* sums, and the second half's less the first's */
} wu_pan_block;

typedef struct {
    quat body_to_ned;
    geodetic at;
    vec3 v, travelled, last_dv;
} wu_pan_state;

typedef struct {
    vec3 alpha, coning, upsilon, s_alpha, s_upsilon, sculling, scrolling;
} savage_block;

/* Its frame is the local level one at the start of the slow cycle. */
typedef struct {
    quat body_to_frame;
    double lat, lon, height_m;
    geodetic middle;
    vec3 v, acceleration, travelled, zeta, dv, last_dv;
} savage_state;

/* The fast equations are linear, so a block is what they do to any starting value. */
typedef struct {
    mat3 carry; /* transposed */
    vec3 thrust;
    quat turn, turn_by_time;
} bar_itzhack_block;

typedef struct {
    quat body_to_ned;
    geodetic at;
    vec3 v, v_gravity, thrust_body, last_dv;
} bar_itzhack_state;
