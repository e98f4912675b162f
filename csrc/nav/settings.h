/* How to navigate: what Python resolves from a scenario, or from the keywords of `navigate`. */
#pragma once
#include "nav/types.h"

typedef enum {
    FSW_PRECISE,
    FSW_LEVEL,
    FSW_CARTESIAN,
    FSW_NED,
    FSW_WU_PAN,
    FSW_SAVAGE,
    FSW_BAR_ITZHACK,
} fsw_family;

/* How a family updates velocity and position, where it has more than one way. */
typedef enum {
    FSW_UPDATE_OWN,
    FSW_UPDATE_BASELINE,
    FSW_UPDATE_UPGRADED,
    FSW_UPDATE_SPACE_STABLE,
    FSW_UPDATE_TRAPEZOID,
    FSW_UPDATE_RUNGE_KUTTA,
    FSW_UPDATE_TN,
    FSW_UPDATE_SV1,
    FSW_UPDATE_SV2,
} fsw_update;

typedef enum { FSW_FRAME_ECI, FSW_FRAME_ECEF, FSW_FRAME_TANGENT_PLANE } fsw_frame;

typedef enum {
    FSW_AZIMUTH_WANDER,
    FSW_AZIMUTH_NORTH,
    FSW_AZIMUTH_FREE,
    FSW_AZIMUTH_NORTH_BELOW_70,
} fsw_azimuth;

typedef enum {
    FSW_IMU_STRAPDOWN,
    FSW_IMU_SPACE_STABLE,
    FSW_IMU_LOCAL_LEVEL,
    FSW_IMU_CAROUSEL,
} fsw_imu_kind;

typedef enum {
    FSW_ATTITUDE_QUATERNION,
    FSW_ATTITUDE_DCM,
    FSW_ATTITUDE_DCM_BODY,
    FSW_ATTITUDE_DCM_LOCAL,
    FSW_ATTITUDE_EULER,
} fsw_attitude_form;

typedef enum { FSW_DV_AVERAGED, FSW_DV_HALF_ANGLE, FSW_DV_EXACT } fsw_dv_transform;

typedef enum {
    FSW_GRAVITY_WGS84,
    FSW_GRAVITY_J2,
    FSW_GRAVITY_SIGN_III,
    FSW_GRAVITY_H_386,
    FSW_GRAVITY_WGS72, /* from here on, gravity on local axes instead of gravitation */
    FSW_GRAVITY_KT_73,
    FSW_GRAVITY_LN_15,
    FSW_GRAVITY_CAROUSEL_IV,
    FSW_GRAVITY_CONSTANT,
} fsw_gravity;

typedef enum { FSW_VERTICAL_FREE, FSW_VERTICAL_DAMPED, FSW_VERTICAL_HELD } fsw_vertical;

/* What a source's three values of rotation and three of specific force are. */
typedef enum {
    FSW_INPUT_INCREMENTS,
    FSW_INPUT_RATES,   /* means over the interval */
    FSW_INPUT_GIMBALS, /* the body's roll, pitch and yaw on a platform, and ΔV on its axes */
} fsw_input;

typedef struct {
    fsw_family family;
    fsw_update update;
    fsw_frame frame;
    fsw_azimuth azimuth;
    bool is_geocentric;
    double wander; /* of a level frame or a platform at the start, clockwise from north */
    fsw_imu_kind imu_kind;
    fsw_attitude_form attitude_form;
    int attitude_order; /* 1 to 4, or 0 for exact */
    fsw_dv_transform dv_transform;
    fsw_gravity gravity;
    fsw_vertical vertical;
    double damping[3];      /* R-977's C1, C2 and C3 */
    int64_t velocity_every; /* samples in an intermediate cycle */
    int64_t position_every; /* samples in a slow cycle: a multiple of velocity_every */

    fsw_state initial;
    int64_t start_ns;
    bool is_aligning; /* the solution is not valid until an edit says so */

    int64_t usual_ns; /* the usual interval between samples */
    int64_t first_ns; /* the first sample's interval */
    int64_t max_gap_ns;
    fsw_input input;
    bool has_altitude; /* a seventh value is the barometric altitude, or NaN */
    bool is_instant;   /* rates are values at their stamps, not means */
    int ahead;         /* 0 for a window that ends with its sample, or FSW_AHEAD */
    bool watches_sensor;
    bool is_format_1; /* keeps to the rules by which such recordings were made */
} fsw_settings;

/* What became of a sample that was offered. Only the first two change any state. */
typedef enum {
    FSW_ACCEPTED,
    FSW_ACCEPTED_AFTER_GAP,
    FSW_BEFORE_START,
    FSW_DUPLICATE,
    FSW_EARLIER,
    FSW_NOT_FINITE,
    FSW_JUMP, /* more than FSW_MAX_JUMP_S after the one before */
} fsw_verdict;

#define FSW_MAX_JUMP_S 86400

typedef enum {
    FSW_SET_POSITION,
    FSW_RESET,
    FSW_CORRECT,
    FSW_HOLD,  /* sets the position and stops the motion, and then corrects */
    FSW_FAIL,  /* makes it invalid for good */
    FSW_BEGIN, /* gives only the estimate that the flight begins with */
} fsw_edit_kind;

/* What the Kalman filter has to say, which `nav` carries under these names. */
typedef struct {
    double sd_n_m, sd_e_m, sd_d_m, sd_vn_mps, sd_ve_mps, sd_vd_mps;
    double sd_tilt_n_deg, sd_tilt_e_deg, sd_heading_deg;
    double wind_n_mps, wind_e_mps;
    int64_t corrections;
} fsw_estimate;

/* A change to the solution from outside. It takes effect at the end of a slow cycle. */
typedef struct {
    int64_t after; /* the index of the sample that ends that cycle */
    fsw_edit_kind kind;
    fsw_state state;
    /* The rest is for FSW_CORRECT and FSW_HOLD. */
    vec3 move_ecef, dv_ecef, turn_ecef;
    vec3 gyro_bias, accel_bias; /* to take out of every later sample */
    bool makes_valid;
    bool doubts; /* the solution is invalid until a correction that does not */
    fsw_estimate estimate;
} fsw_edit;
