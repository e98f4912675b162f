/* Testing an observation against a filter, and using it. */
#include "filter/inner/tape.h"

typedef double square[FSW_MOST_ROWS][FSW_MOST_ROWS];

void fsw_kalman_refer(fsw_kalman *filter, int rows) {
    int n = filter->n;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < n; j++)
            filter->residual[i] -=
                filter->jacobian[i * n + j] * (filter->x[j] - filter->predicted_x[j]);
}

/* Puts H P in `work`, and Cholesky's factor of H P Hᵀ + R in `lower`. False if it has none. */
INLINE bool factor(fsw_kalman *filter, int rows, double discount, square lower) {
    int n = filter->n;
    const double *h = filter->jacobian;
    double *hp = filter->work;
    row_clear(hp, rows * n);
    for (int i = 0; i < rows; i++) {
        row_combine(hp + i * n, h + i * n, filter->p, n, n);
        for (int j = 0; j <= i; j++) {
            double sum = i == j ? discount * filter->sd[i] * filter->sd[i] : 0;
            for (int k = 0; k < n; k++)
                sum += hp[i * n + k] * h[j * n + k];
            for (int k = 0; k < j; k++)
                sum -= lower[i][k] * lower[j][k];
            if (i == j && !(sum > 0 && isfinite(sum)))
                return false;
            lower[i][j] = i == j ? sqrt(sum) : sum / lower[j][j];
        }
    }
    return true;
}

WIDE static double surprise(fsw_kalman *filter, int rows) {
    square lower;
    if (!factor(filter, rows, 1, lower))
        return INFINITY;
    double total = 0, *whitened = filter->whitened;
    filter->log_determinant = 0;
    for (int i = 0; i < rows; i++) {
        whitened[i] = filter->residual[i];
        double variance = lower[i][i] * lower[i][i];
        for (int k = 0; k < i; k++)
            whitened[i] -= lower[i][k] * whitened[k], variance += lower[i][k] * lower[i][k];
        whitened[rows + i] = sqrt(variance);
        whitened[i] /= lower[i][i];
        total += whitened[i] * whitened[i];
        filter->log_determinant += 2 * log(lower[i][i]);
    }
    return isfinite(total) ? total : INFINITY;
}

double fsw_kalman_surprise(fsw_kalman *filter, int rows) { return surprise(filter, rows); }

/* Solves L X = B in place, where X has rows of n. */
INLINE void whiten(square lower, int rows, double *x, int n) {
    for (int i = 0; i < rows; i++) {
        for (int k = 0; k < i; k++)
            row_step(x + i * n, -lower[i][k], x + k * n, n);
        for (int j = 0; j < n; j++)
            x[i * n + j] /= lower[i][i];
    }
}

/* The same for L Lᵀ X = B. */
INLINE void solve(square lower, int rows, double *x, int n) {
    whiten(lower, rows, x, n);
    for (int i = rows - 1; i >= 0; i--) {
        for (int k = i + 1; k < rows; k++)
            row_step(x + i * n, -lower[k][i], x + k * n, n);
        for (int j = 0; j < n; j++)
            x[i * n + j] /= lower[i][i];
    }
}

/* P -= Aᵀ B, where both have rows of n. */
INLINE void subtract_product(double *p, const double *a, const double *b, int rows, int n) {
    for (int j = 0; j < n; j++)
        for (int i = 0; i < rows; i++)
            row_step(p + j * n, -a[i * n + j], b + i * n, n);
}

INLINE void turn_errors(fsw_kalman *filter, int first, mat3 turn) {
    int n = filter->n;
    double *rows = filter->work;
    row_clear(rows, 3 * n);
    vec_put(rows + first, turn.x);
    vec_put(rows + n + first, turn.y);
    vec_put(rows + 2 * n + first, turn.z);
    transform_errors(filter, first, 3, rows, rows + 3 * n);
}

/* At rest, tilt cannot be told from the accelerometers' biases, nor heading from the body's own
 * magnetic field. Those ties turn with a change of heading; were they left behind, the filter would
 * take the difference for news, and seem to learn the heading from nothing. */
INLINE void follow_heading(fsw_kalman *filter, vec3 turn) {
    vec3 up = scale(1 / norm(filter->pose->position), filter->pose->position);
    vec3 yaw = scale(dot(turn, up), up);
    turn_errors(filter, FSW_X_TURN, rotation_by(yaw));
    if (filter->body_field)
        turn_errors(filter, filter->body_field,
                    rotation_by(scale(-1, unapply(filter->pose->body_to_ecef, turn))));
}

/* Likewise, at a steady velocity a delay cannot be told from a step along it. */
INLINE void follow_velocity(fsw_kalman *filter, const double *dv) {
    int n = filter->n, delay = filter->delay;
    double *p = filter->p;
    for (int i = 0; i < 3; i++)
        row_step(p + (FSW_X_POSITION + i) * n, dv[i], p + delay * n, n);
    for (int j = 0; j < n; j++)
        row_step(p + j * n + FSW_X_POSITION, p[j * n + delay], dv, 3);
    if (filter->tape) {
        double *u = tape_rows(filter, 1);
        row_copy(u + FSW_X_POSITION, dv, 3), u[n + delay] = 1;
        tape_end(filter, FSW_STEP_TRANSFORM);
    }
}

/* I − K H, with K = P Hᵀ (L Lᵀ)⁻¹, has U = −L⁻¹ H P and V = L⁻¹ H. */
static void tape_update(fsw_kalman *filter, int rows, square lower, const double *hp) {
    int n = filter->n, width = tape_width(filter);
    double *step = tape_rows(filter, rows);
    for (int i = 0; i < rows; i++) {
        row_step(step + i * width, -1, hp + i * n, n);
        row_copy(step + i * width + n, filter->jacobian + i * n, n);
        step[i * width + 2 * n] = filter->residual[i];
    }
    whiten(lower, rows, step, width);
    tape_end(filter, FSW_STEP_UPDATE);
}

WIDE static void update(fsw_kalman *filter, int rows, double discount) {
    square lower;
    if (!factor(filter, rows, discount, lower))
        return;
    int n = filter->n;
    double *p = filter->p, *hp = filter->work, *gain = hp + rows * n, *change = gain + rows * n;
    if (filter->tape)
        tape_update(filter, rows, lower, hp);
    row_copy(gain, hp, rows * n);
    solve(lower, rows, gain, n);

    /* Joseph's form keeps the covariance positive across its twenty orders of magnitude. */
    subtract_product(p, hp, gain, rows, n);
    row_clear(hp, rows * n);
    for (int i = 0; i < rows; i++) {
        row_combine(hp + i * n, filter->jacobian + i * n, p, n, n);
        row_step(hp + i * n, -discount * filter->sd[i] * filter->sd[i], gain + i * n, n);
    }
    subtract_product(p, gain, hp, rows, n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++)
            p[i * n + j] = p[j * n + i] = (p[i * n + j] + p[j * n + i]) / 2;

    row_clear(change, n);
    row_combine(change, filter->residual, gain, rows, n);
    row_step(filter->x, 1, change, n);
    fsw_earth_pose *pose = filter->pose;
    vec3 turn = vec_at(change + FSW_X_TURN);
    *pose = (fsw_earth_pose){add(pose->position, vec_at(change + FSW_X_POSITION)),
                             add(pose->velocity, vec_at(change + FSW_X_VELOCITY)),
                             mat_mul(rotation_by(turn), pose->body_to_ecef)};
    follow_heading(filter, turn);
    if (filter->delay)
        follow_velocity(filter, change + FSW_X_VELOCITY);
}

void fsw_kalman_update(fsw_kalman *filter, int rows, double discount) {
    update(filter, rows, discount);
}

void fsw_kalman_transform(fsw_kalman *filter, int first, int count, const double *rows) {
    transform_errors(filter, first, count, rows, filter->work);
}

void fsw_kalman_variances(const fsw_kalman *filter, const mat3 *ecef_to_ned, double *variances) {
    int n = filter->n;
    const vec3 axes[] = {ecef_to_ned->x, ecef_to_ned->y, ecef_to_ned->z};
    for (int first = 0; first < 9; first += 3) {
        const double *corner = filter->p + first * (n + 1);
        mat3 block = {vec_at(corner), vec_at(corner + n), vec_at(corner + 2 * n)};
        for (int i = 0; i < 3; i++)
            variances[first + i] = fmax(dot(axes[i], apply(block, axes[i])), 0);
    }
}
