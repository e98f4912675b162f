/* Rates that are values at their stamps, turned into increments. */
#pragma once
#include "nav/algorithm.h"
#include "nav/vector.h"

/* Each sample holds its rate times its interval. Its copy in `out` gets the integral over that
 * interval of the polynomial through all the window's rates: Newton's form, and Gauss's rule. */
static inline fsw_window integrate_instants(fsw_window window, fsw_sample *out) {
    static const double node[] = {0.11270166537925831, 0.5, 0.88729833462074169};
    static const double weight[] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
    double end_s[FSW_WINDOW];
    vec3 rate[FSW_WINDOW], force[FSW_WINDOW];
    for (int i = 0; i < window.count; i++) {
        out[i] = window.samples[i];
        end_s[i] = i ? end_s[i - 1] + out[i].dt_s : 0;
        rate[i] = scale(1 / out[i].dt_s, out[i].dtheta);
        force[i] = scale(1 / out[i].dt_s, out[i].dv);
    }
    for (int order = 1; order < window.count; order++)
        for (int i = window.count - 1; i >= order; i--) {
            double per_s = 1 / (end_s[i] - end_s[i - order]);
            rate[i] = scale(per_s, sub(rate[i], rate[i - 1]));
            force[i] = scale(per_s, sub(force[i], force[i - 1]));
        }
    for (int i = 0; i < window.count; i++) {
        double product[] = {1, 1, 1};
        out[i].dtheta = out[i].dv = ZERO3;
        for (int term = 0; term < window.count; term++) {
            double area = 0;
            for (int g = 0; g < 3; g++) {
                area += weight[g] * product[g] * out[i].dt_s;
                product[g] *= end_s[i] - node[g] * out[i].dt_s - end_s[term];
            }
            out[i].dtheta = step(out[i].dtheta, area, rate[term]);
            out[i].dv = step(out[i].dv, area, force[term]);
        }
    }
    return (fsw_window){out, window.count, window.at};
}
