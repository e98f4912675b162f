/* The error-state Kalman filter's arithmetic, after R-977 section 4.6.
 *
 * A filter has a pose of its own, which it carries along the navigator's trail. The two may be far
 * apart, so many filters can follow one navigator. The first nine states are the errors of that
 * pose, truth less estimate, on the Earth's axes; they go into the pose as soon as they are found.
 * A true sample is the sensed one, less the biases and drifts, and less a matrix of scale factors
 * and misalignments times itself. Matrices are stored by rows. */
#pragma once
#include "filter/epoch.h"

/* Where each group of states begins. The aids' own follow. */
enum {
    FSW_X_POSITION = 0,
    FSW_X_VELOCITY = 3,
    FSW_X_TURN = 6,
    FSW_X_GYRO_BIAS = 9,
    FSW_X_ACCEL_BIAS = 12,
    FSW_X_GYRO_DRIFT = 15,
    FSW_X_ACCEL_DRIFT = 18,
    FSW_X_GYRO_MATRIX = 21,
    FSW_X_ACCEL_MATRIX = 30,
    FSW_X_G_MATRIX = 39,
    FSW_X_CORE = 48,
};

/* The most numbers in one observation. */
#define FSW_MOST_ROWS 9

typedef struct {
    double gyro_noise, accel_noise;             /* per root second */
    double gyro_instability, accel_instability; /* one sigma of the drifts */
    double load_instability;                    /* the further drift along the specific force */
    double instability_time_s, vibration_share;
} fsw_imu_noise;

/* What a filter expects at an aid's own place and time. */
typedef struct {
    fsw_earth_pose pose;
    mat3 ecef_to_ned;
    vec3 acceleration, rate_body;
    double height_m;
} fsw_prediction;

/* A smoother needs every step that has changed the errors. Each has multiplied them by I + Uᵀ V.
 * On a tape, a row of U and one of V are followed by a whitened residual, and on the last row of a
 * step by its kind. No call writes more rows than this. */
enum { FSW_STEP_TRANSFORM = 1, FSW_STEP_UPDATE = 2, FSW_MOST_TAPED = 16 };

/* The caller owns the arrays. */
typedef struct {
    int n;
    fsw_imu_noise noise;
    int body_field; /* the first of three states that are a field on the body's axes, or 0 */
    int delay;      /* the state that is the delay of the fixes, or 0 */
    int64_t legs_done;
    fsw_earth_pose *pose;
    double *x, *p;
    const double *walks; /* the variance that each state gains in a second */
    double *work;        /* 3 FSW_MOST_ROWS rows of n */

    fsw_prediction *prediction;
    double *by_state;    /* nine rows of n: the Jacobian of the predicted pose */
    double *predicted_x; /* the state that it was made from */

    double *jacobian, *residual, *sd; /* the observation in hand */
    double *whitened; /* its residual as independent errors of unit size; then its deviations */
    double log_determinant; /* of its covariance */

    double *tape; /* or NULL */
    int taped;    /* its rows, until the caller has taken them */
} fsw_kalman;

/* Carries the filter to the trail's end. */
void fsw_kalman_advance(fsw_kalman *filter, const fsw_trail *trail);

/* Predicts for a time on the trail, or a moment past its end. `then` is the solution at that time,
 * or NULL to interpolate. `delay_state` is the index of the state that has set the time, or 0. */
void fsw_kalman_predict(fsw_kalman *filter, const fsw_trail *trail, int64_t time_ns,
                        const fsw_epoch *then, const vec3 *lever_arm, int delay_state);

/* Takes from the residual what updates since the prediction explain. */
void fsw_kalman_refer(fsw_kalman *filter, int rows);

/* The square of the residual, in units of its own covariance. Infinite if there is no such thing.
 */
double fsw_kalman_surprise(fsw_kalman *filter, int rows);

/* Uses the observation, with its variances multiplied by `discount`. */
void fsw_kalman_update(fsw_kalman *filter, int rows, double discount);

/* Replaces up to nine errors, from `first`, by these combinations of all. */
void fsw_kalman_transform(fsw_kalman *filter, int first, int count, const double *rows);

/* The nine errors' variances on local axes. */
void fsw_kalman_variances(const fsw_kalman *filter, const mat3 *ecef_to_ned, double *variances);

/* The move, change of velocity and turn that take `from` to `to`, on local axes. */
void fsw_pose_difference(const fsw_earth_pose *to, const fsw_earth_pose *from,
                         const mat3 *ecef_to_ned, double *difference);

/* The five vectors of the correction that brings the navigator to the filter, `lead_s` from now. */
void fsw_kalman_correction(const fsw_kalman *filter, const fsw_trail *trail, double lead_s,
                           double *vectors);
