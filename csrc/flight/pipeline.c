#include "flight/reading.h"
#include "nav/attitude_filter.h"
#include "nav/intake.h"
#include "nav/vector.h"
#include "os/sync.h"
#include <stdatomic.h>
#include <string.h>

/* How far each producer has committed: in samples, and for the filter in its own steps. */
typedef struct {
    int64_t admitted, strapdown, velocity, position, filter;
} progress;

typedef struct {
    attitude_filter filter;
    int64_t resets;
} filter_entry;

struct fsw_pipeline {
    pthread_mutex_t lock; /* over the fields down to `oldest`, and the edits; never held for long */
    progress done;
    atomic_int claims;            /* how many are open */
    progress claimed;             /* `done` as the earliest of them may have seen it */
    int64_t frontier;             /* the newest sample that anyone has looked at */
    int64_t oldest;               /* the earliest sample at which a solution can be asked for */
    pthread_mutex_t history_lock; /* held to move `oldest`, or to keep it still */
    int64_t history;
    atomic_bool in_velocity, in_position; /* a stage is run by its task or the feeder, never both */

    fsw_navigator navigator;
    fsw_intake intake;       /* the feeder's */
    fsw_strapdown strapdown; /* the strapdown task's */

    int64_t cycles, slow_cycles, filter_steps; /* the rings' sizes */
    fsw_strapdown *blocks;
    fsw_navigation *after_velocity, *after_position;
    filter_entry *filtered;
};

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

static const fsw_settings *settings_of(const fsw_pipeline *p) {
    return &p->navigator.config.settings;
}

const fsw_settings *fsw_pipeline_settings(const fsw_pipeline *p) { return settings_of(p); }

static int64_t stamp(const fsw_pipeline *p, int64_t n) {
    return navigator_sample(&p->navigator, n)->time_ns;
}

/* Entries are found by the number of the sample that ends their cycle. */
static fsw_strapdown *block_at(const fsw_pipeline *p, int64_t n) {
    return &p->blocks[n / settings_of(p)->velocity_every % p->cycles];
}

static fsw_navigation *velocity_at(const fsw_pipeline *p, int64_t n) {
    return &p->after_velocity[n / settings_of(p)->velocity_every % p->cycles];
}

static fsw_navigation *position_at(const fsw_pipeline *p, int64_t n) {
    return &p->after_position[n / settings_of(p)->position_every % p->slow_cycles];
}

/* The last sample stamped at or before the time. Needs the lock. */
static int64_t find(const fsw_pipeline *p, int64_t time_ns) {
    int64_t n = most(p->frontier, p->oldest);
    n = most(p->oldest,
             least(p->done.admitted, n + (time_ns - stamp(p, n)) / settings_of(p)->usual_ns));
    while (n > p->oldest && stamp(p, n) > time_ns)
        n--;
    while (n < p->done.admitted && stamp(p, n + 1) <= time_ns)
        n++;
    return n;
}

/* As `find`, and closes the samples up to there to new edits. Until `unclaim` the rings keep all
 * that follows `done`, however far the stages go meanwhile. */
static int64_t claim(fsw_pipeline *p, int64_t time_ns, progress *done) {
    pthread_mutex_lock(&p->lock);
    int64_t known = find(p, time_ns);
    p->frontier = most(p->frontier, known);
    *done = p->done;
    if (p->claims++ == 0)
        p->claimed = p->done;
    pthread_mutex_unlock(&p->lock);
    return known;
}

static void unclaim(fsw_pipeline *p) { p->claims--; }

static progress look(fsw_pipeline *p) {
    pthread_mutex_lock(&p->lock);
    progress done = p->done;
    pthread_mutex_unlock(&p->lock);
    return done;
}

static void commit(fsw_pipeline *p, int64_t *counter, int64_t value) {
    pthread_mutex_lock(&p->lock);
    *counter = value;
    pthread_mutex_unlock(&p->lock);
}

/* Both later stages after sample n, which ends a cycle that the velocity task has committed. */
static void navigation_at(const fsw_pipeline *p, progress done, int64_t n, fsw_navigation *out) {
    bool ends_slow_cycle = n % settings_of(p)->position_every == 0;
    *out = ends_slow_cycle && n <= done.position ? *position_at(p, n) : *velocity_at(p, n);
    if (ends_slow_cycle && n > done.position)
        position_step(&p->navigator, out, n);
}

int fsw_strapdown_task(const scheduler_tick *tick, void *pipeline) {
    fsw_pipeline *p = pipeline;
    progress done;
    int64_t known = claim(p, tick->time_ns, &done), every = settings_of(p)->velocity_every;
    int64_t settled = navigator_settled(&p->navigator, known), n = done.strapdown;
    while (n < settled) {
        int64_t cycle_end = (n / every + 1) * every, stop = least(cycle_end, settled);
        strapdown_steps(&p->navigator, &p->strapdown, n, stop, known);
        if (stop == cycle_end)
            *block_at(p, stop) = p->strapdown;
        n = stop;
    }
    commit(p, &p->done.strapdown, n);
    unclaim(p);
    return 0;
}

int fsw_velocity_task(const scheduler_tick *tick, void *pipeline) {
    (void)tick;
    fsw_pipeline *p = pipeline;
    if (atomic_exchange(&p->in_velocity, true))
        return 0;
    progress done = look(p);
    int64_t every = settings_of(p)->velocity_every, n = done.velocity;
    for (; n + every <= done.strapdown; n += every) {
        navigation_at(p, done, n, velocity_at(p, n + every));
        velocity_step(&p->navigator, velocity_at(p, n + every), block_at(p, n + every));
    }
    commit(p, &p->done.velocity, n);
    p->in_velocity = false;
    return 0;
}

int fsw_position_task(const scheduler_tick *tick, void *pipeline) {
    (void)tick;
    fsw_pipeline *p = pipeline;
    if (atomic_exchange(&p->in_position, true))
        return 0;
    progress done = look(p);
    int64_t every = settings_of(p)->position_every, n = done.position;
    for (; n + every <= done.velocity; n += every)
        navigation_at(p, done, n + every, position_at(p, n + every));
    commit(p, &p->done.position, n);
    p->in_position = false;
    return 0;
}

static void solve(const fsw_pipeline *p, progress done, int64_t known, int64_t time_ns,
                  fsw_solution *solution) {
    const fsw_settings *settings = settings_of(p);
    int64_t usable = least(navigator_settled(&p->navigator, known), done.strapdown);
    fsw_cursor cursor;
    cursor.n = usable - usable % settings->velocity_every;
    cursor.strapdown = *block_at(p, cursor.n);
    int64_t n = least(cursor.n, done.velocity);
    navigation_at(p, done, n, &cursor.navigation);
    while (n < cursor.n) {
        n += settings->velocity_every;
        velocity_step(&p->navigator, &cursor.navigation, block_at(p, n));
        if (n % settings->position_every == 0)
            position_step(&p->navigator, &cursor.navigation, n);
    }
    navigator_solve(&p->navigator, &cursor, known, time_ns, solution);
}

/* The filter takes step k at start + (k - 1) / 32 s, once a sample at or past then is in. */
static int64_t filter_time(const fsw_pipeline *p, int64_t k) {
    return settings_of(p)->start_ns + (k - 1) * ATTITUDE_FILTER_STEP_NS;
}

static int64_t filter_steps_by(const fsw_pipeline *p, int64_t time_ns) {
    return (time_ns - settings_of(p)->start_ns) / ATTITUDE_FILTER_STEP_NS + 1;
}

static void filter_step(fsw_pipeline *p, filter_entry *entry, int64_t k) {
    progress done;
    fsw_solution solution;
    int64_t known = claim(p, filter_time(p, k), &done);
    solve(p, done, known, filter_time(p, k), &solution);
    unclaim(p);
    if (solution.resets != entry->resets)
        *entry = (filter_entry){.resets = solution.resets};
    attitude_filter_update(&entry->filter, mat_to_euler(solution.pose.body_to_ned));
}

int fsw_attitude_filter_task(const scheduler_tick *tick, void *pipeline) {
    fsw_pipeline *p = pipeline;
    progress done = look(p);
    int64_t due = filter_steps_by(p, least(tick->time_ns, stamp(p, done.admitted)));
    for (int64_t k = done.filter + 1; k <= due; k++) {
        filter_entry entry = p->filtered[(k - 1) % p->filter_steps];
        filter_step(p, &entry, k);
        p->filtered[k % p->filter_steps] = entry;
        commit(p, &p->done.filter, k);
    }
    return 0;
}

static vec3 angle_rates(fsw_pipeline *p, progress done, int64_t known, int64_t time_ns) {
    int64_t due = filter_steps_by(p, stamp(p, known)), k = least(due, done.filter);
    filter_entry entry = p->filtered[k % p->filter_steps];
    while (k < due)
        filter_step(p, &entry, ++k);
    return attitude_filter_rates(&entry.filter, (double)(time_ns - filter_time(p, due)) * 1e-9);
}

void pipeline_read(fsw_pipeline *p, int64_t time_ns, int64_t limit, bool with_rates,
                   fsw_reading *reading) {
    progress done;
    reading->time_ns = time_ns;
    if (limit != INT64_MAX)
        time_ns = least(time_ns, fsw_pipeline_stamp(p, limit));
    reading->known = claim(p, time_ns, &done);
    time_ns = reading->time_ns;
    solve(p, done, reading->known, time_ns, &reading->solution);
    bool has_rates = with_rates && reading->solution.fault != FSW_SILENT;
    reading->angle_rates = has_rates ? angle_rates(p, done, reading->known, time_ns) : ZERO3;
    unclaim(p);
}

void pipeline_read_guarded(fsw_pipeline *p, int64_t time_ns, int64_t limit, fsw_reading *reading) {
    pthread_mutex_lock(&p->history_lock);
    pipeline_read(p, most(time_ns, stamp(p, p->oldest)), limit, true, reading);
    pthread_mutex_unlock(&p->history_lock);
}

bool fsw_pipeline_post(fsw_pipeline *p, fsw_edit *edit) {
    if (edit->kind == FSW_BEGIN) {
        p->after_position[0].estimate = edit->estimate;
        return true;
    }
    int64_t every = settings_of(p)->position_every;
    pthread_mutex_lock(&p->lock);
    int64_t limit = p->oldest + p->navigator.capacity;
    int64_t n = ((least(most(edit->after, p->frontier + 1), limit) - 1) / every + 1) * every;
    while (navigator_edit(&p->navigator, n)->after == n)
        n += every;
    bool fits = n < limit;
    if (fits) {
        edit->after = n;
        *navigator_edit(&p->navigator, n) = *edit;
    }
    pthread_mutex_unlock(&p->lock);
    return fits;
}

int64_t fsw_pipeline_index(fsw_pipeline *p, int64_t time_ns) {
    pthread_mutex_lock(&p->lock);
    int64_t index = find(p, time_ns);
    pthread_mutex_unlock(&p->lock);
    return index;
}

int64_t fsw_pipeline_stamp(fsw_pipeline *p, int64_t index) {
    pthread_mutex_lock(&p->lock);
    int64_t held = most(p->oldest, least(index, p->done.admitted));
    int64_t time_ns = stamp(p, held) + (index - held) * settings_of(p)->usual_ns;
    pthread_mutex_unlock(&p->lock);
    return time_ns;
}

/* Threads that are far behind time can use up their releases before the stage ahead of them has
 * run. No more come until the ring has room, and it has none until they move, so the feeder helps.
 */
static void rescue_late_stages(fsw_pipeline *p) {
    progress done = look(p);
    if (done.strapdown - done.position > p->navigator.capacity / 4) {
        fsw_velocity_task(NULL, p);
        fsw_position_task(NULL, p);
    }
}

/* Lets go of what no task needs any more. Returns the last sample that then has a place. */
static int64_t make_room(fsw_pipeline *p, int64_t done_until_ns) {
    rescue_late_stages(p);
    pthread_mutex_lock(&p->history_lock);
    pthread_mutex_lock(&p->lock);
    progress done = p->claims ? p->claimed : p->done;
    int64_t needed = find(p, least(done_until_ns, filter_time(p, done.filter + 1)));
    p->oldest = most(p->oldest, least(needed, done.position) - p->history);
    pthread_mutex_unlock(&p->lock);
    pthread_mutex_unlock(&p->history_lock);
    /* A solution at `oldest` reaches back to the start of a cycle, and then two windows more. */
    return p->oldest + p->navigator.capacity - settings_of(p)->velocity_every - 3 * FSW_WINDOW;
}

static fsw_verdict offer_row(fsw_pipeline *p, const char *stamps, const char *rows, size_t index) {
    int64_t time_ns;
    double values[7];
    size_t row_size = (size_t)intake_width(settings_of(p)) * sizeof *values;
    memcpy(&time_ns, stamps + index * sizeof time_ns, sizeof time_ns);
    memcpy(values, rows + index * row_size, row_size);
    return intake_offer(&p->intake, settings_of(p), time_ns, values);
}

fsw_feed_result fsw_pipeline_feed(fsw_pipeline *p, const void *time_ns, const void *values,
                                  int64_t count, int64_t done_until_ns) {
    int64_t n = p->done.admitted, last = make_room(p, done_until_ns);
    fsw_feed_result result = {.verdict = FSW_ACCEPTED};
    for (;;) {
        while (intake_waiting(&p->intake) && n < last)
            navigator_store(&p->navigator, ++n, intake_next(&p->intake, settings_of(p)));
        result.is_full = intake_waiting(&p->intake);
        bool is_ordinary = result.verdict == FSW_ACCEPTED || result.verdict == FSW_BEFORE_START;
        is_ordinary &= !result.notices[0].kind && !result.notices[1].kind;
        if (result.is_full || !is_ordinary || result.taken == count)
            break;
        result.previous_ns = p->intake.stamps.offered_ns;
        result.verdict = offer_row(p, time_ns, values, (size_t)result.taken++);
        if (p->intake.notices[0].kind || p->intake.notices[1].kind)
            memcpy(result.notices, p->intake.notices, sizeof result.notices);
    }
    commit(p, &p->done.admitted, n);
    result.newest_ns = stamp(p, n);
    return result;
}

fsw_pipeline *fsw_pipeline_new(const fsw_settings *settings, int64_t capacity, int64_t history) {
    fsw_pipeline *p = resident(1, sizeof *p);
    if (!p)
        return NULL;
    lock_init(&p->lock);
    lock_init(&p->history_lock);
    p->history = history;
    p->cycles = capacity / settings->velocity_every + 2;
    p->slow_cycles = capacity / settings->position_every + 4;
    p->filter_steps = capacity * 2 * (settings->usual_ns + 1) / ATTITUDE_FILTER_STEP_NS + 2;
    p->blocks = resident((size_t)p->cycles, sizeof *p->blocks);
    p->after_velocity = resident((size_t)p->cycles, sizeof *p->after_velocity);
    p->after_position = resident((size_t)p->slow_cycles, sizeof *p->after_position);
    p->filtered = resident((size_t)p->filter_steps, sizeof *p->filtered);
    fsw_edit *edits = p->navigator.edits = resident((size_t)p->slow_cycles, sizeof *edits);
    fsw_sample *samples = resident((size_t)capacity + FSW_WINDOW, sizeof *samples);
    p->navigator.samples = samples;
    if (!(p->blocks && p->after_velocity && p->after_position && p->filtered && edits && samples)) {
        fsw_pipeline_free(p);
        return NULL;
    }
    fsw_cursor start;
    navigator_init(&p->navigator, settings, samples, capacity, &start);
    p->navigator.edits = edits;
    p->navigator.edit_capacity = p->slow_cycles;
    intake_init(&p->intake, settings);
    p->strapdown = p->blocks[0] = start.strapdown;
    p->after_position[0] = start.navigation;
    return p;
}

void fsw_pipeline_free(fsw_pipeline *p) {
    pthread_mutex_destroy(&p->lock);
    pthread_mutex_destroy(&p->history_lock);
    free(p->navigator.samples);
    free(p->navigator.edits);
    free(p->blocks);
    free(p->after_velocity);
    free(p->after_position);
    free(p->filtered);
    free(p);
}
