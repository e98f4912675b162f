#include "nav/timeline.h"
#include "nav/stamps.h"
#include "nav/steady_clock.h"
#include "os/sync.h"
#include <string.h>

#define LARGEST_VALUE 1e30
/* Out of line for this many samples and this long, the sender's clock has changed. */
#define RUN_SAMPLES 10
#define RUN_NS 250000000
#define WALL_MARGIN_NS 150000000
#define DRIFT 1e-3 /* the most that the sender's clock is taken to lose on ours */
/* More wrong stamps than this, this close together, are no accidents and are left as they are. */
#define MOST_MENDS 2
#define MEND_MEMORY 32
#define ARRIVALS 8 /* so many apart from each other, all late, show that samples were lost */

struct fsw_timeline {
    fsw_timeline_settings settings;
    int64_t last_ns, shift_ns;
    double interval_ns, jitter_ns; /* the last interval, and the mean departure from the usual */
    double lead_ns;                /* the stamp less the wall clock, of the least delayed sample */
    int64_t heard_ns, first_heard_ns, last_heard_ns; /* now, of the first held, of the last given */
    int64_t mends, since_mend;
    steady_clock clock;
    int64_t held, stamps[FSW_MOST_HELD];
    fsw_passed passed;
    int64_t *out_ns;
    double *out_values, *last_values;
    double rows[]; /* those held, and then `last_values` */
};

static double *row_of(fsw_timeline *t, int64_t index) {
    return t->rows + index * t->settings.width;
}
static size_t row_size(const fsw_timeline *t) { return (size_t)t->settings.width * sizeof(double); }

static void note(fsw_timeline *t, fsw_notice_kind kind, int64_t time_ns, int64_t samples,
                 int64_t amount_ns) {
    t->passed.notices[t->passed.notice_count++] = (fsw_notice){.kind = kind,
                                                               .time_ns = time_ns,
                                                               .samples = samples,
                                                               .amount = (double)amount_ns * 1e-9,
                                                               .shift_ns = t->shift_ns};
}

static void give(fsw_timeline *t, int64_t time_ns, const double *values) {
    t->out_ns[t->passed.given] = time_ns;
    memcpy(t->out_values + t->passed.given++ * t->settings.width, values, row_size(t));
    memmove(t->last_values, values, row_size(t));
    double usual_ns = t->settings.usual_ns, interval_ns = (double)(time_ns - t->last_ns);
    if (interval_ns > 0) {
        t->jitter_ns += (fmin(fabs(interval_ns - usual_ns), usual_ns / 4) - t->jitter_ns) / 16;
        t->interval_ns = interval_ns;
    }
    t->lead_ns = fmax(t->lead_ns - DRIFT * interval_ns, (double)time_ns - (double)t->heard_ns);
    t->last_ns = time_ns, t->last_heard_ns = t->heard_ns;
    t->mends = ++t->since_mend > MEND_MEMORY ? 0 : t->mends;
}

static void hold(fsw_timeline *t, int64_t time_ns, const double *values) {
    t->first_heard_ns = t->held ? t->first_heard_ns : t->heard_ns;
    memcpy(row_of(t, t->held), values, row_size(t));
    t->stamps[t->held++] = time_ns;
}

static void give_held(fsw_timeline *t, int64_t shift_ns) {
    for (int64_t i = 0; i < t->held; i++)
        give(t, t->stamps[i] + shift_ns, row_of(t, i));
    t->held = 0;
}

static void drop_held(fsw_timeline *t) {
    note(t, FSW_NOTICE_OUT_OF_LINE, t->last_ns, t->held, 0);
    t->held = 0;
}

/* Gives the held samples even places between the last and this time. */
static void restamp_held(fsw_timeline *t, int64_t next_ns) {
    int64_t from_ns = t->last_ns, span_ns = next_ns - from_ns, count = t->held;
    int64_t first_ns = from_ns + span_ns / (count + 1);
    note(t, FSW_NOTICE_RESTAMPED, first_ns, count, t->stamps[0] - first_ns);
    for (int64_t i = 0; i < count; i++)
        t->stamps[i] = from_ns + span_ns * (i + 1) / (count + 1);
    give_held(t, 0);
    t->mends++, t->since_mend = 0;
}

/* Whether a span is this many usual intervals, as nearly as the stream's own jitter can tell. */
static bool is_intervals(const fsw_timeline *t, int64_t span_ns, int64_t count) {
    double usual_ns = t->settings.usual_ns;
    return fabs((double)span_ns - (double)count * usual_ns) <=
           fmin(usual_ns / 50 + 6 * t->jitter_ns, usual_ns / 2);
}

/* Whether ΔV has grown with the step, which then is no wrong stamp and no gap. */
static bool is_covered(const fsw_timeline *t, int64_t step_ns, const double *values) {
    double as_last = 0, as_long = 0;
    for (int i = 3; t->settings.has_increments && i < 6; i++) {
        as_last += pow(values[i] - t->last_values[i], 2);
        as_long += pow(values[i] - t->last_values[i] * (double)step_ns / t->interval_ns, 2);
    }
    return as_long < as_last && step_ns <= t->settings.far_ns;
}

static bool is_in_line(const fsw_timeline *t, int64_t step_ns, const double *values) {
    if (t->settings.is_lockstep)
        return step_ns > 0 &&
               ((double)step_ns <= 2.5 * fmax(t->settings.usual_ns, t->interval_ns) ||
                is_covered(t, step_ns, values));
    return is_intervals(t, step_ns, 1) ||
           fabs((double)step_ns - t->interval_ns) < t->interval_ns / 50;
}

/* Whether the first held sample is no further ahead of the wall clock than others have been. */
static bool is_in_time(const fsw_timeline *t) {
    double lead_ns = (double)t->stamps[0] - (double)t->first_heard_ns;
    return lead_ns <= t->lead_ns + WALL_MARGIN_NS + 2 * t->settings.usual_ns || !t->last_heard_ns;
}

static bool is_long_run(const fsw_timeline *t) {
    return t->held == FSW_MOST_HELD ||
           (t->held >= RUN_SAMPLES && t->stamps[t->held - 1] - t->stamps[0] >= RUN_NS);
}

static bool may_be_gap(const fsw_timeline *t) {
    int64_t jump_ns = t->stamps[0] - t->last_ns;
    return jump_ns > 0 && jump_ns <= FSW_MAX_JUMP_S * NS_PER_S &&
           (!t->settings.is_paced || is_in_time(t));
}

/* The held samples carry on from the old line, after as long as the wall clock says was lost. */
static int64_t restart(fsw_timeline *t, double interval_ns) {
    int64_t jump_ns = t->stamps[0] - t->last_ns;
    double silent_ns = t->settings.is_paced ? (double)(t->first_heard_ns - t->last_heard_ns) : 0;
    if (silent_ns < WALL_MARGIN_NS)
        silent_ns = 0; /* it is no more than the wire's own delays */
    int64_t shift_ns = llround(fmax(round(silent_ns / interval_ns), 1) * interval_ns) - jump_ns;
    t->shift_ns += shift_ns;
    note(t, FSW_NOTICE_RESTART, t->stamps[0] + shift_ns, t->held, jump_ns);
    return shift_ns;
}

static void extend_run(fsw_timeline *t, int64_t time_ns, const double *values) {
    hold(t, time_ns, values);
    bool is_near = t->stamps[0] - t->last_ns <= t->settings.far_ns || t->settings.is_paced;
    if (may_be_gap(t) && (is_near || is_long_run(t)))
        give_held(t, 0);
    else if (is_long_run(t))
        give_held(t, restart(t, (double)((time_ns - t->stamps[0]) / (t->held - 1))));
}

static void judge_exact(fsw_timeline *t, int64_t time_ns, const double *values) {
    int64_t step_ns = time_ns - t->last_ns;
    if (!step_ns && !memcmp(values, t->last_values, row_size(t))) {
        give(t, time_ns, values); /* a plain duplicate, which the intake counts */
        return;
    }
    if (t->held) {
        int64_t first_ns = t->stamps[0] - t->last_ns, after_ns = time_ns - t->stamps[t->held - 1];
        bool is_repeat = !after_ns && !memcmp(values, row_of(t, t->held - 1), row_size(t));
        bool is_overtaken =
            t->held == 1 && is_intervals(t, first_ns, 2) && is_intervals(t, step_ns, 1);
        if (is_repeat || is_overtaken) {
            note(t, is_repeat ? FSW_NOTICE_DUPLICATE : FSW_NOTICE_OUT_OF_LINE, t->last_ns, 1, 0);
            return;
        }
        bool is_jitter =
            t->held == 1 && first_ns > 0 && after_ns > 0 &&
            fabs((double)(first_ns - after_ns)) < 6 * t->jitter_ns; /* or a coarse clock */
        if (is_jitter) {
            give_held(t, 0);
        } else if (is_intervals(t, step_ns, t->held + 1) && t->mends < MOST_MENDS) {
            restamp_held(t, time_ns);
        } else if (t->held == 1 && !first_ns) {
            give_held(t, 0);
        } else if (after_ns > 0 && (after_ns <= t->settings.far_ns || t->settings.is_paced) &&
                   (first_ns > 0 || step_ns <= 0)) {
            if (t->held > 1 || !may_be_gap(t) || first_ns > t->settings.far_ns) {
                extend_run(t, time_ns, values);
                return;
            }
            give_held(t, 0);
        } else if (t->held == 1 && !after_ns && may_be_gap(t) && first_ns <= t->settings.far_ns) {
            give_held(t, 0); /* a clock coarser than the samples */
        } else {
            drop_held(t);
        }
    }
    if (is_in_line(t, time_ns - t->last_ns, values))
        give(t, time_ns, values);
    else
        hold(t, time_ns, values);
}

static void give_steady(fsw_timeline *t, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        bool is_wild = steady_delay(&t->clock, t->stamps[i], 1) < -2 * t->clock.period_ns;
        give(t, steady_next(&t->clock, t->stamps[i], is_wild), row_of(t, i));
    }
    t->held -= count;
    memmove(t->stamps, t->stamps + count, (size_t)t->held * sizeof *t->stamps);
    memmove(t->rows, row_of(t, count), (size_t)t->held * row_size(t));
}

/* In periods, were none lost since the last sample given. */
static double delay_of(const fsw_timeline *t, int64_t index) {
    return steady_delay(&t->clock, t->stamps[index], index + 1) / t->clock.period_ns;
}

static bool is_on_time(double delay) { return -2 <= delay && delay < 0.6; }

/* Gives those that were only late, and came before whatever has put the newest far behind. */
static void give_merely_late(fsw_timeline *t) {
    double delay = INFINITY;
    int64_t count = t->held / 2;
    for (int64_t i = count; i < t->held; i++)
        delay = fmin(delay, delay_of(t, i));
    while (count && delay_of(t, count - 1) > delay - 1.5)
        count--;
    give_steady(t, delay > 0 ? count : 0);
}

/* No held sample has come on time, for too long. Samples were lost, or the clock has jumped. */
static void settle_arrivals(fsw_timeline *t) {
    give_merely_late(t);
    int64_t least = 0, early = 0;
    for (int64_t i = 0; i < t->held; i++)
        early += delay_of(t, i) < 0;
    bool has_gone_back = 2 * early > t->held;
    double delay = INFINITY;
    for (int64_t i = 0; i < t->held; i++)
        if ((delay_of(t, i) < 0) == has_gone_back && delay_of(t, i) < delay)
            least = i, delay = delay_of(t, i);
    if (!has_gone_back && may_be_gap(t)) {
        steady_skip(&t->clock, llround(delay - 0.1));
    } else {
        int64_t shift_ns = -llround(delay * t->clock.period_ns);
        t->shift_ns += shift_ns;
        note(t, FSW_NOTICE_RESTART, t->last_ns, t->held, -shift_ns);
        for (int64_t i = 0; i < t->held; i++)
            t->stamps[i] += shift_ns;
    }
    int64_t count = t->held;
    while (count > least + 1 && !is_on_time(delay_of(t, count - 1)))
        count--;
    give_steady(t, count);
}

/* A sample that comes on time shows that none before it was lost. */
static void judge_arrival(fsw_timeline *t, int64_t time_ns, const double *values) {
    hold(t, time_ns, values);
    int64_t apart = 0;
    if (is_on_time(delay_of(t, t->held - 1))) {
        give_steady(t, t->held);
        return;
    }
    if ((double)t->held * t->clock.period_ns < RUN_NS / 2 && t->held < FSW_MOST_HELD)
        return;
    for (int64_t i = 1; i < t->held && apart < ARRIVALS; i++)
        apart += llabs(t->stamps[i] - t->stamps[i - 1]) > llround(t->clock.period_ns / 2);
    if (apart == ARRIVALS || t->held == FSW_MOST_HELD)
        settle_arrivals(t);
}

static bool is_finite(const fsw_timeline *t, const double *values) {
    bool all = true;
    for (int64_t i = 0; i < t->settings.width; i++)
        all &= fabs(values[i]) < LARGEST_VALUE;
    return all;
}

static void begin_pass(fsw_timeline *t, int64_t *out_ns, double *out_values) {
    t->passed.taken = t->passed.given = t->passed.notice_count = 0;
    t->out_ns = out_ns, t->out_values = out_values;
}

fsw_passed fsw_timeline_pass(fsw_timeline *t, const int64_t *time_ns, const double *values,
                             int64_t count, int64_t heard_ns, int64_t *out_ns, double *out_values) {
    begin_pass(t, out_ns, out_values);
    t->heard_ns = heard_ns;
    while (t->passed.taken < count && !t->passed.notice_count) {
        const double *row = values + t->passed.taken * t->settings.width;
        int64_t stamp_ns = time_ns[t->passed.taken++];
        if (!is_finite(t, row))
            note(t, FSW_NOTICE_NOT_FINITE, t->last_ns, 1, 0);
        else if (fabs((double)stamp_ns + (double)t->shift_ns) > (double)MAX_TIME_NS)
            note(t, FSW_NOTICE_OUT_OF_LINE, t->last_ns, 1, 0);
        else if (t->settings.is_arrival)
            judge_arrival(t, stamp_ns + t->shift_ns, row);
        else
            judge_exact(t, stamp_ns + t->shift_ns, row);
    }
    t->passed.shift_ns = t->shift_ns;
    t->passed.is_ahead =
        t->held == 1 && may_be_gap(t) && t->stamps[0] - t->last_ns <= t->settings.far_ns;
    return t->passed;
}

/* Nothing will bear a jump out now. One sample is given its likeliest place. */
fsw_passed fsw_timeline_flush(fsw_timeline *t, int64_t *out_ns, double *out_values) {
    begin_pass(t, out_ns, out_values);
    if (t->settings.is_arrival) {
        if (t->held >= RUN_SAMPLES && delay_of(t, t->held - 1) >= ARRIVALS && may_be_gap(t))
            settle_arrivals(t);
        give_steady(t, t->held);
    } else if (t->held == 1 && !t->settings.is_lockstep) {
        restamp_held(t, t->last_ns + llround(2 * t->settings.usual_ns));
    } else if (t->held) {
        drop_held(t);
    }
    t->passed.shift_ns = t->shift_ns;
    return t->passed;
}

fsw_timeline *fsw_timeline_new(const fsw_timeline_settings *settings) {
    size_t values = (size_t)((FSW_MOST_HELD + 1) * settings->width);
    fsw_timeline *t = resident(1, sizeof *t + values * sizeof(double));
    if (!t)
        return NULL;
    t->settings = *settings;
    t->last_ns = settings->began_ns;
    t->interval_ns = settings->usual_ns;
    t->jitter_ns = settings->jitter_ns;
    t->lead_ns = -INFINITY;
    t->last_values = row_of(t, FSW_MOST_HELD);
    t->clock = steady_start(settings->began_ns, settings->usual_ns);
    return t;
}

void fsw_timeline_free(fsw_timeline *t) { free(t); }
