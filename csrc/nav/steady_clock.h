/* A sensor's steady clock, recovered from the times at which its samples arrived.
 *
 * A sample never arrives before it was taken, so the clock is the line under the arrivals. Of each
 * window of samples the least delayed is taken, and the line is fitted to those by least squares
 * with a fading memory. Stamps are slewed onto the line, so that no interval is far from the usual.
 */
#pragma once
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define STEADY_MEMORY 40 /* windows */
#define STEADY_WINDOW_NS 1e8

typedef struct {
    int64_t last_ns; /* the last stamp given */
    double rest_ns;  /* how far the line is after that stamp */
    double period_ns, least_delay_ns;
    int64_t window, count, windows;
} steady_clock;

static inline steady_clock steady_start(int64_t began_ns, double period_ns) {
    return (steady_clock){.last_ns = began_ns,
                          .period_ns = period_ns,
                          .least_delay_ns = INFINITY,
                          .window = (int64_t)fmax(32, STEADY_WINDOW_NS / period_ns),
                          .windows = 3};
}

/* How long after the line a sample arrived, if it is this many on from the last. */
static inline double steady_delay(const steady_clock *c, int64_t arrival_ns, int64_t samples) {
    return (double)(arrival_ns - c->last_ns) - c->rest_ns - (double)samples * c->period_ns;
}

static inline void steady_skip(steady_clock *c, int64_t samples) {
    int64_t span_ns = llround((double)samples * c->period_ns);
    c->rest_ns += (double)samples * c->period_ns - (double)span_ns;
    c->last_ns += span_ns;
}

/* The stamp of the next sample. One that seems to come far too early says nothing of the line. */
static inline int64_t steady_next(steady_clock *c, int64_t arrival_ns, bool is_wild) {
    double delay_ns = steady_delay(c, arrival_ns, 1);
    if (!is_wild && delay_ns < c->least_delay_ns)
        c->least_delay_ns = delay_ns;
    double slew_ns =
        fmax(fmin(c->rest_ns / (double)c->window, c->period_ns / 20), -c->period_ns / 20);
    int64_t span_ns = llround(c->period_ns + slew_ns);
    c->rest_ns += c->period_ns - (double)span_ns;
    c->last_ns += span_ns;
    if (++c->count == c->window) {
        c->windows += c->windows < STEADY_MEMORY;
        double n = (double)c->windows,
               error_ns = fmax(fmin(c->least_delay_ns, c->period_ns), -2 * c->period_ns);
        c->rest_ns += error_ns * 2 * (2 * n - 1) / (n * (n + 1));
        c->period_ns += error_ns * 6 / (n * (n + 1)) / (double)c->window;
        c->count = 0, c->least_delay_ns = INFINITY;
    }
    return c->last_ns;
}
