/* Running a flight's pipeline with no scheduler, as its recorded outputs ask for it. */
#pragma once
#include "flight/outputs.h"
#include "records/messages.h"

/* The caller owns the arrays, and may replace what is left of them between calls. */
typedef struct {
    fsw_pipeline *pipeline;
    const int64_t *stamps; /* of the samples that wait */
    const double *values;
    int64_t samples, width;
    fsw_edit *edits; /* that wait */
    int64_t edit_count;
    int64_t staged_ns, newest_ns;
} fsw_recomputer;

/* Feeds what waits, and runs the stages up to this time and this sample. */
void fsw_recompute_until(fsw_recomputer *recomputer, int64_t time_ns, int64_t known);

/* A recorded output. The one before it was computed too, even if it was not sent. */
typedef struct {
    int64_t output, seq, time_ns, release_ns;
    int64_t unsent_ns, follows_unsent;
    int64_t known, known_before;
} fsw_wanted;

/* Gives the count of those that have their recorded bytes. The next is left in its template. */
size_t fsw_recompute(fsw_recomputer *recomputer, fsw_output **outputs, const fsw_wanted *wanted,
                     const char *data, const fsw_entry *entries, size_t count);
