/* The navigator in flight: its stages as scheduler tasks that hand over through rings.
 *
 * Each ring has one producer at a time. A reader takes the newest entries that it may use, and does
 * on a private copy whatever a stage has not committed yet. So nobody waits, and no number depends
 * on which thread ran first. */
#pragma once
#include "nav/settings.h"
#include "scheduler_task.h"

typedef struct fsw_pipeline fsw_pipeline;

/* `capacity` samples, a power of two. The last `history` of them stay readable by late tasks. */
fsw_pipeline *fsw_pipeline_new(const fsw_settings *settings, int64_t capacity, int64_t history);
void fsw_pipeline_free(fsw_pipeline *pipeline);

typedef struct {
    int64_t taken;       /* rows dealt with */
    fsw_verdict verdict; /* of the last of them */
    int64_t previous_ns; /* the stamp in order before that one */
    fsw_notice notices[2];
    bool is_full;      /* call again once the flight has moved on */
    int64_t newest_ns; /* the stamp of the newest sample in the ring */
} fsw_feed_result;

/* Offers rows of values until one is out of the ordinary or the ring is full. The flight's own
 * tasks must have finished every job before `done_until_ns`. For one thread only. The stamps are
 * int64_t and the values doubles, as a source has them: they need not be aligned. */
fsw_feed_result fsw_pipeline_feed(fsw_pipeline *pipeline, const void *time_ns, const void *values,
                                  int64_t count, int64_t done_until_ns);

const fsw_settings *fsw_pipeline_settings(const fsw_pipeline *pipeline);

/* Sets `edit->after` to the first free cycle end, at or after the one it asks for, that no task
 * has looked at yet. False if that is too far ahead to hold. FSW_BEGIN must come before any
 * task runs. */
bool fsw_pipeline_post(fsw_pipeline *pipeline, fsw_edit *edit);

/* The index of the last sample stamped at or before a time, and the stamp at an index. Past the
 * newest sample the stamp is an estimate. */
int64_t fsw_pipeline_index(fsw_pipeline *pipeline, int64_t time_ns);
int64_t fsw_pipeline_stamp(fsw_pipeline *pipeline, int64_t index);

/* The tasks. Their argument is the pipeline. */
int fsw_strapdown_task(const scheduler_tick *tick, void *pipeline);
int fsw_velocity_task(const scheduler_tick *tick, void *pipeline);
int fsw_position_task(const scheduler_tick *tick, void *pipeline);
int fsw_attitude_filter_task(const scheduler_tick *tick, void *pipeline);
