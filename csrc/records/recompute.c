#include "records/recompute.h"
#include <string.h>

/* Whether the ring filled before the samples ran out. */
static bool feed(fsw_recomputer *r) {
    fsw_feed_result result;
    do {
        result = fsw_pipeline_feed(r->pipeline, r->stamps, r->values, r->samples, r->staged_ns);
        r->stamps += result.taken, r->values += result.taken * r->width;
        r->samples -= result.taken, r->newest_ns = result.newest_ns;
    } while (!result.is_full && r->samples);
    return result.is_full;
}

static void run_stages(fsw_pipeline *pipeline, int64_t time_ns) {
    const scheduler_tick tick = {.time_ns = time_ns};
    fsw_strapdown_task(&tick, pipeline);
    fsw_velocity_task(&tick, pipeline);
    fsw_position_task(&tick, pipeline);
    fsw_attitude_filter_task(&tick, pipeline);
}

void fsw_recompute_until(fsw_recomputer *r, int64_t time_ns, int64_t known) {
    bool is_full;
    do {
        is_full = r->newest_ns < time_ns && feed(r);
        while (r->edit_count && fsw_pipeline_post(r->pipeline, r->edits))
            r->edits++, r->edit_count--;
        if (known < fsw_pipeline_index(r->pipeline, time_ns))
            time_ns = fsw_pipeline_stamp(r->pipeline, known);
        int64_t reach_ns = time_ns < r->newest_ns ? time_ns : r->newest_ns;
        if (reach_ns > r->staged_ns)
            run_stages(r->pipeline, r->staged_ns = reach_ns);
    } while (is_full && r->newest_ns < time_ns);
}

size_t fsw_recompute(fsw_recomputer *r, fsw_output **outputs, const fsw_wanted *wanted,
                     const char *data, const fsw_entry *entries, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const fsw_wanted *w = wanted + i;
        fsw_output *output = outputs[w->output];
        fsw_recompute_until(r, w->time_ns, w->known);
        if (w->follows_unsent)
            fsw_output_compute(output, &(scheduler_tick){w->seq - 1, w->unsent_ns, 0},
                               w->known_before);
        fsw_output_compute(output, &(scheduler_tick){w->seq, w->time_ns, w->release_ns}, w->known);
        if (output->form.size != (size_t)entries[i].head.size ||
            memcmp(output->form.payload, data + entries[i].at, output->form.size))
            return i;
    }
    return count;
}
