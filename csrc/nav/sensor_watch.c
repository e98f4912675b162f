#include "nav/sensor_watch.h"
#include <math.h>
#include <string.h>

#define G_MPS2 9.80665
#define MEMORY 32 /* changes, over which noise is judged */
#define TRIAD_STUCK_SAMPLES 10
#define AXIS_STUCK_SAMPLES 50
#define AXIS_STUCK_S 1.0
#define CLIPPED_SAMPLES 3
#define LONGEST_CLIP_S 0.05

/* For gyros in rad/s, and for accelerometers in m/s². */
static const double least_noise[] = {2e-6, 5e-4}; /* under a navigation-grade sensor's */
static const double least_range[] = {2.1, 1.9 * G_MPS2};
static const double odd_spike[] = {10, 25 * G_MPS2};
static const double wild_spike[] = {35, 100 * G_MPS2};
static const double impossible[] = {400, 500 * G_MPS2};

static bool is_noisy(const watched_channel *c) {
    return c->changes >= MEMORY / 2 && c->flips > 0.4 && c->size > 2.5 * c->finest;
}

/* White noise turns its kink round three times in four; smooth motion and rounding do not. */
static void follow_channel(watched_channel *c, double value, double floor) {
    if (value == c->value) {
        c->run++;
        return;
    }
    if (!c->is_named && c->run > c->longest)
        c->longest = c->run;
    double slope = value - c->value, kink = slope - c->slope, size = fabs(kink);
    if (fabs(slope) < c->step || c->step == 0)
        c->step = fabs(slope);
    c->lately += (size - c->lately) / 3;
    floor += 3e-5 * fabs(value);
    if (++c->changes > 3) {
        double gain = 1.0 / (double)(c->changes < MEMORY ? c->changes - 3 : MEMORY);
        c->flips += gain * ((kink * c->kink < 0 && fmin(size, fabs(c->kink)) > floor) - c->flips);
        c->size += gain * (size - c->size);
        if (size > 1e-3 * floor && (size < c->finest || c->finest == 0))
            c->finest = size;
    }
    c->peak = fmax(c->peak, fabs(c->value));
    c->value = value, c->slope = slope, c->kink = kink;
    c->run = 0, c->is_named = false;
}

static bool is_held(const watched_channel *c, int64_t samples) {
    return c->run + 1 >= samples && c->run > 4 * c->longest && is_noisy(c);
}

static void find_held(fsw_sensor_watch *w, double per_s, double dt_s, double max_gap_s,
                      fsw_sample *sample, fsw_notice *notice) {
    for (int i = 0; i < 6; i++) {
        watched_channel *c = &w->channels[i], *triad = &w->channels[i - i % 3];
        if (!is_held(c, CLIPPED_SAMPLES))
            continue;
        double held_s = (double)c->run * dt_s, rate = c->value * per_s;
        bool is_clipped = fabs(c->value) >= c->peak && fabs(rate) > least_range[i / 3];
        bool is_triad = is_held(c, TRIAD_STUCK_SAMPLES);
        for (int axis = 0; axis < 3; axis++)
            is_triad &= triad[axis].run + 1 >= TRIAD_STUCK_SAMPLES;
        if (!(is_clipped || is_triad || (is_held(c, AXIS_STUCK_SAMPLES) && held_s >= AXIS_STUCK_S)))
            continue;
        sample->is_suspect = true;
        bool has_lost_gravity = is_triad && i >= 3 && c->value == 0;
        if (has_lost_gravity || held_s > (is_clipped ? LONGEST_CLIP_S : max_gap_s))
            sample->fault = FSW_BAD_SENSOR;
        if (!c->is_named) {
            notice->kind = is_clipped ? FSW_NOTICE_SATURATED : FSW_NOTICE_STUCK;
            notice->channels |= is_triad ? 7 << (i - i % 3) : 1 << i;
            notice->samples = c->run + 1;
            notice->amount = rate;
        }
    }
    for (int i = 0; i < 6; i++)
        w->channels[i].is_named |= notice->channels >> i & 1;
}

static int beyond(const double *rates, const double *others, const double *limits) {
    int channels = 0;
    for (int i = 0; i < 6; i++)
        channels |= (fabs(rates[i] - others[i]) > limits[i / 3]) << i;
    return channels;
}

static fsw_notice about(fsw_notice_kind kind, int channels, const double *rates, int64_t samples) {
    return (fsw_notice){.kind = kind,
                        .samples = samples,
                        .channels = channels & -channels,
                        .amount = rates[__builtin_ctz((unsigned)channels)]};
}

/* The channels in which the last sample stood out from both of its neighbours. */
static int stood_out(const fsw_sensor_watch *w, const double *rates, const double *limits) {
    return w->seen > 1 ? beyond(w->rates, w->before, limits) & beyond(w->rates, rates, limits) &
                             ~beyond(rates, w->before, limits)
                       : 0;
}

/* A wild step may be a shock, which the next sample then has too. */
static void find_spike(fsw_sensor_watch *w, double per_s, const double *values, fsw_sample *sample,
                       fsw_notice *notice) {
    static const double zeros[6];
    double rates[6];
    for (int i = 0; i < 6; i++)
        rates[i] = values[i] * per_s;
    int leap = w->seen ? beyond(rates, w->rates, wild_spike) : 0;
    int absurd = beyond(rates, zeros, impossible);
    int wild = stood_out(w, rates, wild_spike), odd = stood_out(w, rates, odd_spike);
    sample->is_suspect |= leap != 0;
    if (absurd || wild)
        sample->fault = FSW_BAD_SENSOR;
    if (absurd && !w->was_impossible)
        *notice = about(leap ? FSW_NOTICE_WILD_SPIKE : FSW_NOTICE_IMPOSSIBLE, absurd, rates, 1);
    else if ((wild || odd) && !w->was_impossible)
        *notice =
            about(wild ? FSW_NOTICE_WILD_SPIKE : FSW_NOTICE_SPIKE, wild ? wild : odd, w->rates, 2);
    w->was_impossible = absurd;
    memcpy(w->before, w->rates, sizeof rates);
    memcpy(w->rates, rates, sizeof rates);
    w->seen++;
}

/* Real gyros never all read zero, if only because the Earth turns. A simulator's that have always
 * done so may be falling freely. */
static bool may_be_dead(const fsw_sensor_watch *w, const double *values) {
    for (int i = 0; i < 6; i++)
        if (values[i] != 0)
            return false;
    return w->zeros || w->rates[0] != 0 || w->rates[1] != 0 || w->rates[2] != 0 ||
           is_noisy(&w->channels[5]);
}

/* A sensor that counts pulses gives zeros until it has one. A quarter of g would have by now. */
static bool is_overdue(const fsw_sensor_watch *w, double per_s) {
    double pulse = INFINITY;
    for (int i = 3; i < 6; i++)
        pulse = w->channels[i].step > 0 ? fmin(pulse, w->channels[i].step) : pulse;
    return (double)w->zeros * G_MPS2 / 4 > pulse * per_s;
}

/* When an engine stops, a coarse triad goes still, and the other shows why. */
static void excuse_the_quiet(fsw_sensor_watch *w) {
    for (int i = 0; i < 6; i++) {
        watched_channel *c = &w->channels[i], *others = &w->channels[i < 3 ? 3 : 0];
        if (c->run + 1 != TRIAD_STUCK_SAMPLES)
            continue;
        double lately = 0, usually = 0;
        for (const watched_channel *other = others; other < others + 3; other++)
            if (other->run < c->run / 2)
                lately += other->lately, usually += other->size;
        if (lately < usually / 3)
            c->changes = 0;
    }
}

void sensor_watch(fsw_sensor_watch *w, const fsw_settings *settings, double dt_s, double *values,
                  fsw_sample *sample, fsw_notice *notice) {
    double per_s = settings->input == FSW_INPUT_RATES ? 1 : 1 / dt_s;
    double max_gap_s = (double)settings->max_gap_ns * 1e-9;
    w->zeros = may_be_dead(w, values) ? w->zeros + 1 : 0;
    if (w->zeros && (w->is_dead || is_overdue(w, per_s))) {
        for (int i = 0; i < 6; i++)
            values[i] = w->rates[i] / per_s;
        sample->is_suspect = true;
        if (!w->is_dead)
            *notice = (fsw_notice){.kind = FSW_NOTICE_DEAD, .samples = w->zeros, .channels = 63};
        if ((double)w->zeros * dt_s > max_gap_s || (!w->is_dead && w->zeros > 1))
            sample->fault = FSW_BAD_SENSOR; /* in the second case, zeros have been flown */
        w->is_dead = true;
        return;
    }
    w->is_dead = false;
    for (int i = 0; i < 6; i++)
        follow_channel(&w->channels[i], values[i], least_noise[i / 3] / per_s);
    excuse_the_quiet(w);
    find_held(w, per_s, dt_s, max_gap_s, sample, notice);
    find_spike(w, per_s, values, sample, notice);
}
