/* Notices a dead, stuck, saturated or spiking sensor.
 *
 * A simulator's stream may be constant or may step, and be right. So a value is called stuck only
 * if it has been noisy, and is now far steadier than it ever was. */
#pragma once
#include "nav/settings.h"

typedef struct {
    double value, slope, kink;  /* the last, and the first and second differences of its changes */
    double flips, size, finest; /* how often the kink changes sign; its mean and its least size */
    double lately;              /* that size over the last few changes */
    double step, peak;          /* its least change, and its largest value */
    int64_t changes, run, longest; /* a run is of repeats */
    bool is_named;
} watched_channel;

typedef struct {
    watched_channel channels[6];
    double rates[6], before[6]; /* of the last two samples that were passed on */
    int64_t seen, zeros;
    bool is_dead, was_impossible;
} fsw_sensor_watch;

/* Takes six values over `dt_s`, and holds the last rates in place of a dead sensor's. Marks the
 * sample and fills in a notice. */
void sensor_watch(fsw_sensor_watch *watch, const fsw_settings *settings, double dt_s,
                  double *values, fsw_sample *sample, fsw_notice *notice);
