/* Reading the solution from the pipeline, in C. */
#pragma once
#include "flight/pipeline.h"
#include "nav/navigator.h"

typedef struct {
    int64_t time_ns;
    int64_t known; /* the last sample used, counting those that bridge gaps */
    fsw_solution solution;
    vec3 angle_rates; /* from the attitude filter, if asked for */
} fsw_reading;

/* For the flight's own tasks, whose progress the feeder respects. Uses no sample past `limit`. */
void pipeline_read(fsw_pipeline *pipeline, int64_t time_ns, int64_t limit, bool with_rates,
                   fsw_reading *reading);

/* For anyone else. A time that has left the history gives the oldest that remains. */
void pipeline_read_guarded(fsw_pipeline *pipeline, int64_t time_ns, int64_t limit,
                           fsw_reading *reading);
