/* The state of the `precise` algorithm. */
#pragma once
#include "nav/types.h"

/* The most samples that any algorithm looks at together. */
#define FSW_WINDOW 6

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
