/* A node of a random graph. It publishes a hash of its release and of what it reads. */
#include "flightsw_task.h"
#include <math.h>
#include <stdio.h>

int node(flightsw_context *c) {
    double value = (double)c->seq;
    for (int other = 0; other < 10; other++) {
        char topic[] = {'n', (char)('0' + other), 0};
        double read = (int)c->param(c, "mask") >> other & 1 ? c->read(c, topic, "value") : NAN;
        value = isnan(read) ? value : fmod(31 * value + read + 1, 1000003);
    }
    c->fields[0] = value, c->publish = true;
    return 0;
}

int begin(flightsw_context *c) {
    static double calls;
    calls = 0, c->user = &calls;
    c->post(c, "ready", false);
    return 0;
}

int count(flightsw_context *c) {
    c->fields[0] = ++*(double *)c->user, c->fields[1] = c->param(c, "gain");
    c->fields[2] = c->command_count ? c->commands[c->command_count - 1].arguments[1] : 0;
    c->publish = true;
    return 0;
}

int end(flightsw_context *c) {
    char text[40];
    snprintf(text, sizeof text, "%.0f calls", *(double *)c->user);
    c->post(c, text, true);
    return 0;
}

int misspell(flightsw_context *c) { return c->param(c, "gian") > 0; }
