/* A C task: the load factor, and the most that it has been. docs/tasks.md builds and runs it. */
#include "flightsw_task.h"
#include <math.h>

enum { LOAD_G, PEAK_G };

int step(flightsw_context *context) {
    context->fields[LOAD_G] = -context->solution->accel_z_mps2 / 9.80665;
    context->fields[PEAK_G] = fmax(context->fields[PEAK_G], context->fields[LOAD_G]);
    context->publish = context->solution->valid;
    return 0;
}
