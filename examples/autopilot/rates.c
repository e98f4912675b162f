/* The autopilot's inner loop: moves the surfaces until the gyros read what is demanded. */
#include "flightsw_task.h"
#include <math.h>

enum { AILERON, ELEVATOR, RUDDER };

static double clamp(double value) { return fmax(-1, fmin(1, value)); }

int hold_rates(flightsw_context *c) {
    const flightsw_solution *now = c->solution;
    double roll_radps = c->read(c, "demand", "roll_rate_radps");
    double pitch_radps = c->read(c, "demand", "pitch_rate_radps");
    if (isnan(roll_radps) || !now->valid)
        return 0;
    c->fields[AILERON] = clamp(c->param(c, "roll_gain") * (roll_radps - now->gyro_x_radps));
    c->fields[ELEVATOR] = clamp(c->param(c, "pitch_gain") * (now->gyro_y_radps - pitch_radps));
    c->fields[RUDDER] = clamp(0.3 * now->accel_y_mps2); /* keeps the ball in the middle */
    c->publish = true;
    return 0;
}
