#include "nav/attitude_filter.h"
#include "nav/vector.h"

#define STEP_S (ATTITUDE_FILTER_STEP_NS * 1e-9)
#define STEADY_COLUMN 10
#define FADING 0.8
/* The report leaves this open; 2 arcmin is the resolution that its Table 4-1 asks of attitude. */
#define MAX_RESIDUAL (2.0 / 60 / DEGREES)

/* The report does not print its gains. These are least squares for a parabola: over the last
 * column + 2 angles in columns 1 to 9, and with fading memory in column 10. */
static vec3 gains(int column) {
    if (column < 1)
        return (vec3){1, column + 1, 0}; /* a point, then a line */
    if (column == STEADY_COLUMN) {
        double lag = 1 - FADING;
        return (vec3){1 - FADING * FADING * FADING, 1.5 * lag * lag * (1 + FADING),
                      lag * lag * lag};
    }
    double n = column + 1;
    return scale(1 / ((n + 1) * (n + 2) * (n + 3)),
                 (vec3){3 * (3 * n * n + 3 * n + 2), 18 * (2 * n + 1), 60});
}

static void update_axis(attitude_axis *axis, double measured, int64_t steps) {
    double angle = axis->angle + STEP_S * (axis->rate + STEP_S / 2 * axis->acceleration);
    double rate = axis->rate + STEP_S * axis->acceleration;
    double residual = wrap_pi(measured - angle);
    if (steps < 3)
        axis->column = (int)steps - 1;
    else if (fabs(residual) < MAX_RESIDUAL)
        axis->column += axis->column < STEADY_COLUMN;
    else
        axis->column -= axis->column > 1;
    vec3 change = scale(residual, gains(axis->column));
    axis->angle = wrap_pi(angle + change.x);
    axis->rate = rate + change.y / STEP_S;
    axis->acceleration += change.z / (STEP_S * STEP_S);
}

void attitude_filter_update(attitude_filter *filter, vec3 angles) {
    /* Through the vertical, roll and heading jump by half a turn and pitch turns back: no
     * parabola fits that, so the filter starts again. */
    if (fabs(wrap_pi(angles.x - filter->axes[0].angle)) > PI / 2 ||
        fabs(wrap_pi(angles.z - filter->axes[2].angle)) > PI / 2)
        *filter = (attitude_filter){0};
    update_axis(&filter->axes[0], angles.x, filter->steps);
    update_axis(&filter->axes[1], angles.y, filter->steps);
    update_axis(&filter->axes[2], angles.z, filter->steps);
    filter->steps++;
}

vec3 attitude_filter_rates(const attitude_filter *filter, double ahead_s) {
    const attitude_axis *a = filter->axes;
    return (vec3){a[0].rate + ahead_s * a[0].acceleration, a[1].rate + ahead_s * a[1].acceleration,
                  a[2].rate + ahead_s * a[2].acceleration};
}
