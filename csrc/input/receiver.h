/* A live source's way from its wire, through the time line, into the ring, with no Python in it. */
#pragma once
#include "flight/outputs.h"
#include "input/wire.h"
#include "nav/timeline.h"
#include "os/queue.h"

/* The executive, and those of its functions that are needed. They are in another library. */
typedef struct {
    void *executive, *advance, *set_horizon, *done_until;
    uint64_t own_tasks; /* the stages and the outputs */
} fsw_executive;

/* What Python is told, later and in order: each sample on its way into the ring... */
typedef struct {
    int64_t time_ns, heard_ns;
    double values[7];
} fsw_heard;

/* ...and each notice, or each message that is no sample, whose topic and payload then follow. */
typedef struct {
    fsw_notice notice;
    int64_t shift_ns, topic_size, size;
    bool is_malformed;
} fsw_report;

typedef struct fsw_receiver fsw_receiver;

fsw_receiver *fsw_receiver_new(const fsw_wire *wire, fsw_timeline *timeline, fsw_pipeline *pipeline,
                               const fsw_executive *executive, os_queue *heard, os_queue *reports);
void fsw_receiver_free(fsw_receiver *receiver);
/* Samples that were taken from the wire to find its rate. The caller keeps the arrays. */
void fsw_receiver_begin_with(fsw_receiver *receiver, const int64_t *time_ns, const double *values,
                             int64_t count);
/* The stamp of the newest sample in the ring, for any thread. */
int64_t fsw_receiver_newest(fsw_receiver *receiver);
/* The barometric altitude that samples get from now on, or NaN. */
void fsw_receiver_set_altitude(fsw_receiver *receiver, double altitude_m);
void fsw_receiver_stop(fsw_receiver *receiver);

/* In real time: a thread's whole work, until it is stopped or the sender has ended. */
void fsw_receiver_run(fsw_receiver *receiver);

/* Where a value of a reply's layout comes from. */
typedef struct {
    char kind; /* 'f', 'i' or 'b' in the solution; 't' in a topic; or 'k', whether it was flown */
    size_t at; /* the offset in the solution, or the index in the topic */
    const fsw_shared *topic;
} fsw_reply_value;

typedef struct {
    const fsw_layout *layout; /* if there is one, `values` and `room` serve it, and nothing else */
    const fsw_reply_value *values;
    size_t value_count;
    fsw_template solution; /* a map of 16 entries or more, to which any topics are added */
    fsw_shared *const *topics;
    int topic_count;
    char *room; /* for the solution, and FSW_PACKED_BYTES for each topic and one more */
    const char *refusal;
    size_t refusal_size;
} fsw_reply;

/* In lockstep: flies each sample and answers it, until it is idle, held or stopped, has made a
 * report, or would fly past `until_ns`. A message that it has reported is for Python to answer.
 * Gives whether a sample's answer is still owed. */
bool fsw_receiver_step(fsw_receiver *receiver, const fsw_reply *reply, int64_t until_ns,
                       int64_t end_ns);
