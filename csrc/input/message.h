/* Reads a sample from a msgpack map. */
#pragma once
#include "nav/settings.h"

/* False unless it is one whole map with `time_s` and the six fields of this kind, all finite. */
bool fsw_decode_sample(const char *data, size_t size, fsw_input input, int64_t *time_ns,
                       double *values);

bool fsw_is_map(const char *data, size_t size);

/* As a log that held the same number would have it. Far from zero a double is coarser than a
 * nanosecond, and the roundest time that it could stand for is meant. */
int64_t fsw_stamp_ns(double time_s);
