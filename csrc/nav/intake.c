#include "nav/intake.h"
#include "nav/earth.h"
#include "nav/state.h"
#include <string.h>

static double seconds(int64_t ns) { return (double)ns * 1e-9; }

void intake_init(fsw_intake *intake, const fsw_settings *settings) {
    *intake = (fsw_intake){.previous.time_ns = settings->start_ns,
                           .past[0].time_ns = settings->start_ns,
                           .past_count = 1,
                           .pieces_left = -1};
    fsw_pose pose = state_to_pose(&settings->initial);
    bool is_geocentric = settings->is_geocentric && settings->imu_kind != FSW_IMU_SPACE_STABLE;
    quat platform_to_ned = level_to_ned(pose.place, is_geocentric, settings->wander);
    intake->body_to_platform = quat_mul(conjugate(platform_to_ned), mat_to_quat(pose.body_to_ned));
}

static const fsw_sample *past(const fsw_intake *intake, int back) {
    return &intake->past[(intake->past_count - back) & (BRIDGE_PAST - 1)];
}

/* Of gyros, or else of accelerometers. */
static vec3 rate_of(const fsw_sample *sample, int triad) {
    return scale(1 / sample->dt_s, triad ? sample->dv : sample->dtheta);
}

/* The rate of a sample that would end at this time, on the polynomial through the last `count`
 * before the gap, and through the one after it if asked. */
static vec3 rate_at(const fsw_intake *intake, int triad, int64_t time_ns, int count,
                    bool with_after) {
    const fsw_sample *points[BRIDGE_PAST + 1] = {&intake->waiting};
    for (int back = 1; back <= count; back++)
        points[back] = past(intake, back);
    vec3 rate = ZERO3;
    for (int i = !with_after; i <= count; i++) {
        double weight = 1;
        for (int j = !with_after; j <= count; j++)
            if (j != i)
                weight *= (double)(time_ns - points[j]->time_ns) /
                          (double)(points[i]->time_ns - points[j]->time_ns);
        rate = step(rate, weight, rate_of(points[i], triad));
    }
    return rate;
}

/* A polynomial magnifies noise. So it bridges only where, from the samples before the gap, it
 * foretells the one after far better than a straight line does. */
static bool is_curved(const fsw_intake *intake, const fsw_settings *settings, int triad) {
    if (settings->is_format_1 || settings->input == FSW_INPUT_GIMBALS || intake->is_split ||
        intake->previous.run < BRIDGE_PAST - 1 || intake->past_count <= BRIDGE_PAST ||
        intake->pieces > BRIDGE_PAST)
        return false;
    vec3 after = rate_of(&intake->waiting, triad);
    int64_t time_ns = intake->waiting.time_ns;
    double curved = norm(sub(after, rate_at(intake, triad, time_ns, BRIDGE_PAST, false)));
    double straight = norm(sub(after, rate_at(intake, triad, time_ns, 2, false)));
    return curved <= straight / 4 + 1e-6 * norm(after);
}

static int64_t pieces_of(int64_t span_ns, int64_t usual_ns) {
    int64_t pieces = (span_ns + usual_ns / 2) / usual_ns;
    return pieces > 0 ? pieces : 1;
}

/* Cuts a long increment into usual ones, of which the waiting sample is then the last. */
static void split(fsw_intake *intake, const fsw_settings *settings, int64_t span_ns) {
    fsw_sample *last = &intake->waiting;
    int64_t parts = pieces_of(span_ns, settings->usual_ns), last_ns = span_ns / parts;
    double share = (double)last_ns / (double)span_ns;
    last->dt_s = seconds(last_ns);
    last->dtheta = scale(share, last->dtheta);
    last->dv = scale(share, last->dv);
    intake->pieces = intake->pieces_left = parts - 1;
}

fsw_verdict intake_offer(fsw_intake *intake, const fsw_settings *settings, int64_t time_ns,
                         const double *offered) {
    double values[6];
    memcpy(values, offered, sizeof values);
    vec3 turn = {values[0], values[1], values[2]}, force = {values[3], values[4], values[5]};
    fsw_notice *of_stamp = &intake->notices[0], *of_values = &intake->notices[1];
    of_stamp->kind = of_values->kind = FSW_NO_NOTICE;
    if (!isfinite(dot(turn, turn) + dot(force, force)))
        return FSW_NOT_FINITE;
    fsw_judgement judged = stamps_judge(&intake->stamps, settings, time_ns, force);
    if (judged.begins_bunching || judged.verdict == FSW_DUPLICATE)
        *of_stamp = (fsw_notice){.kind = FSW_NOTICE_DUPLICATE, .time_ns = time_ns, .samples = 1};
    if (judged.begins_bunching)
        of_stamp->kind = FSW_NOTICE_BUNCHED;
    if (judged.verdict != FSW_ACCEPTED)
        return judged.verdict;

    /* Of the sample that straddles the start, only the part after it counts. */
    int64_t span_ns = time_ns - intake->previous.time_ns, covered_ns = judged.covered_ns;
    int64_t used_ns = covered_ns < span_ns ? covered_ns : span_ns;
    bool is_long = span_ns > 2 * settings->usual_ns + 1;
    fsw_sample *sample = &intake->waiting;
    *sample = (fsw_sample){.time_ns = time_ns,
                           .imu_seq = intake->previous.imu_seq + 1,
                           .dt_s = seconds(used_ns),
                           .altitude_m = intake_altitude(settings, offered)};
    if ((span_ns > used_ns || is_long) && span_ns > settings->max_gap_ns)
        sample->fault = FSW_LONG_GAP;
    if (judged.is_bunched) {
        sample->fault = FSW_BUNCHED;
    } else if (settings->watches_sensor) {
        *of_values = (fsw_notice){0};
        sensor_watch(&intake->watch, settings, seconds(covered_ns), values, sample, of_values);
        of_values->time_ns = time_ns;
        turn = (vec3){values[0], values[1], values[2]};
        force = (vec3){values[3], values[4], values[5]};
    }
    if (settings->input == FSW_INPUT_GIMBALS)
        intake->gimbals = mat_to_quat(euler_to_mat(turn));
    bool is_rates = settings->input == FSW_INPUT_RATES;
    if (is_rates || used_ns < covered_ns) {
        double share = is_rates ? seconds(used_ns) : (double)used_ns / (double)covered_ns;
        turn = scale(share, turn);
        force = scale(share, force);
    }
    sample->dtheta = turn, sample->dv = force;
    intake->pieces = intake->pieces_left = 0;
    intake->is_split = span_ns == used_ns && is_long;
    if (intake->is_split)
        split(intake, settings, span_ns);
    if (span_ns == used_ns)
        return FSW_ACCEPTED;
    intake->pieces = intake->pieces_left = pieces_of(span_ns - used_ns, settings->usual_ns);
    for (int triad = 0; triad < 2; triad++)
        intake->is_curved[triad] = is_curved(intake, settings, triad);
    if (!of_stamp->kind)
        *of_stamp = (fsw_notice){.kind = FSW_NOTICE_GAP,
                                 .time_ns = intake->previous.time_ns,
                                 .samples = 1,
                                 .amount = seconds(span_ns)};
    return FSW_ACCEPTED_AFTER_GAP;
}

/* Unless they are curved, rates run straight from the middle of the sample before the gap to that
 * of the one after. */
static fsw_sample bridge_piece(const fsw_intake *intake, const fsw_settings *settings) {
    const fsw_sample *after = &intake->waiting, *last = past(intake, 1);
    const fsw_sample *before = last->imu_seq && !intake->is_split ? last : after;
    int64_t gap_start_ns = last->time_ns, from_ns = intake->previous.time_ns;
    int64_t gap_end_ns = after->time_ns - llround(after->dt_s * 1e9);
    int64_t to_ns = from_ns + (gap_end_ns - from_ns) / intake->pieces_left;
    double dt_s = seconds(to_ns - from_ns);
    double along = (before->dt_s / 2 + seconds(from_ns - gap_start_ns) + dt_s / 2) /
                   (before->dt_s / 2 + seconds(gap_end_ns - gap_start_ns) + after->dt_s / 2);
    double k_before = (1 - along) * dt_s / before->dt_s, k_after = along * dt_s / after->dt_s;
    fsw_sample piece = {.time_ns = to_ns,
                        .imu_seq = last->imu_seq,
                        .altitude_m = NAN,
                        .dt_s = dt_s,
                        .dtheta = step(scale(k_before, before->dtheta), k_after, after->dtheta),
                        .dv = step(scale(k_before, before->dv), k_after, after->dv),
                        .is_suspect = last->is_suspect};
    if (!intake->is_split && intake->is_curved[0])
        piece.dtheta = scale(dt_s, rate_at(intake, 0, to_ns, BRIDGE_PAST, true));
    if (!intake->is_split && intake->is_curved[1])
        piece.dv = scale(dt_s, rate_at(intake, 1, to_ns, BRIDGE_PAST, true));
    if (to_ns - gap_start_ns > settings->max_gap_ns)
        piece.fault = FSW_LONG_GAP;
    else if (after->fault == FSW_BUNCHED)
        piece.fault = FSW_BUNCHED;
    return piece;
}

/* A platform's sample as a strapdown IMU would give it, were the platform at rest in space: the
 * turn that brings the gimbals to their reading, and ΔV on the body's axes halfway through it. */
static fsw_sample as_strapdown(fsw_intake *intake, fsw_sample sample) {
    double share = sample.dt_s / (sample.dt_s + seconds(intake->waiting.time_ns - sample.time_ns));
    quat before = intake->body_to_platform;
    sample.dtheta = scale(share, quat_log(quat_mul(conjugate(before), intake->gimbals)));
    sample.dv = rotate(conjugate(quat_mul(before, quat_exp(scale(0.5, sample.dtheta)))), sample.dv);
    intake->body_to_platform = normalised(quat_mul(before, quat_exp(sample.dtheta)));
    return sample;
}

fsw_sample intake_next(fsw_intake *intake, const fsw_settings *settings) {
    fsw_sample next = intake->pieces_left ? bridge_piece(intake, settings) : intake->waiting;
    const fsw_sample *last = &intake->previous;
    /* A polynomial through a straight bridge's end, or very unequal intervals, magnifies noise. */
    bool is_seamless = intake->is_split || (intake->is_curved[0] && intake->is_curved[1]);
    bool at_edge = intake->pieces > 0 && !is_seamless &&
                   (intake->pieces_left == intake->pieces || intake->pieces_left == 0);
    bool is_smooth = !at_edge && next.dt_s <= 2 * last->dt_s && last->dt_s <= 2 * next.dt_s;
    next.run = !is_smooth ? 0 : last->run < FSW_WINDOW - 1 ? last->run + 1 : last->run;
    if (!intake->pieces_left--)
        intake->past[intake->past_count++ & (BRIDGE_PAST - 1)] = next;
    intake->previous = next;
    return settings->input == FSW_INPUT_GIMBALS ? as_strapdown(intake, next) : next;
}
