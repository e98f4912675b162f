#include "nav/intake.h"
#include "nav/earth.h"
#include "nav/state.h"

static double seconds(int64_t ns) { return (double)ns * 1e-9; }

void intake_init(fsw_intake *intake, const fsw_settings *settings) {
    *intake = (fsw_intake){.previous.time_ns = settings->start_ns, .pieces_left = -1};
    fsw_pose pose = state_to_pose(&settings->initial);
    bool is_geocentric = settings->is_geocentric && settings->imu_kind != FSW_IMU_SPACE_STABLE;
    quat platform_to_ned = level_to_ned(pose.place, is_geocentric, settings->wander);
    intake->body_to_platform = quat_mul(conjugate(platform_to_ned), mat_to_quat(pose.body_to_ned));
}

/* One lost sample makes an interval of just twice the usual, which is no gap by its length. With
 * increments it shows all the same: ΔV is nearer what one interval gives than what two would. */
static bool follows_gap(const fsw_intake *intake, const fsw_settings *settings, int64_t interval_ns,
                        vec3 dv) {
    if (interval_ns > 2 * settings->usual_ns + 1)
        return true;
    if (interval_ns < 2 * settings->usual_ns - settings->usual_ns / 20 ||
        settings->input == FSW_INPUT_RATES || !intake->previous.imu_seq)
        return false;
    vec3 one = scale(seconds(settings->usual_ns) / intake->previous.dt_s, intake->previous.dv);
    return norm(sub(dv, one)) < norm(step(dv, -2, one));
}

fsw_verdict intake_offer(fsw_intake *intake, const fsw_settings *settings, int64_t time_ns,
                         const double *values) {
    vec3 turn = {values[0], values[1], values[2]}, force = {values[3], values[4], values[5]};
    bool is_a_time = -MAX_TIME_NS <= time_ns && time_ns <= MAX_TIME_NS;
    if (!is_a_time || !isfinite(dot(turn, turn) + dot(force, force)))
        return FSW_NOT_FINITE;
    int64_t interval_ns = intake->has_offer ? time_ns - intake->offered_ns : settings->first_ns;
    if (interval_ns <= 0)
        return interval_ns == 0 ? FSW_DUPLICATE : FSW_EARLIER;
    if (interval_ns > FSW_MAX_JUMP_S * INT64_C(1000000000))
        return FSW_JUMP;
    intake->has_offer = true;
    intake->offered_ns = time_ns;
    if (time_ns <= settings->start_ns)
        return FSW_BEFORE_START;

    /* After a gap a sample is taken to cover the usual interval. Of the sample that straddles the
     * start, only the part after it counts. */
    int64_t span_ns = time_ns - intake->previous.time_ns;
    int64_t covered_ns =
        follows_gap(intake, settings, interval_ns, force) ? settings->usual_ns : interval_ns;
    int64_t used_ns = covered_ns < span_ns ? covered_ns : span_ns;
    if (settings->input == FSW_INPUT_GIMBALS)
        intake->gimbals = mat_to_quat(euler_to_mat(turn));
    bool is_rates = settings->input == FSW_INPUT_RATES;
    if (is_rates || used_ns < covered_ns) {
        double share = is_rates ? seconds(used_ns) : (double)used_ns / (double)covered_ns;
        turn = scale(share, turn);
        force = scale(share, force);
    }
    intake->waiting = (fsw_sample){
        .time_ns = time_ns,
        .imu_seq = intake->previous.imu_seq + 1,
        .dt_s = seconds(used_ns),
        .dtheta = turn,
        .dv = force,
        .altitude_m = intake_altitude(settings, values),
        .fault = span_ns > used_ns && span_ns > settings->max_gap_ns ? FSW_LONG_GAP : FSW_VALID};
    intake->pieces = intake->pieces_left = 0;
    if (span_ns == used_ns)
        return FSW_ACCEPTED;
    int64_t pieces = (span_ns - used_ns + settings->usual_ns / 2) / settings->usual_ns;
    intake->pieces = intake->pieces_left = pieces > 0 ? pieces : 1;
    intake->before_gap = intake->previous;
    return FSW_ACCEPTED_AFTER_GAP;
}

/* Rates run straight from the middle of the sample before the gap to that of the one after. */
static fsw_sample bridge_piece(const fsw_intake *intake, const fsw_settings *settings) {
    const fsw_sample *after = &intake->waiting;
    const fsw_sample *before = intake->before_gap.imu_seq ? &intake->before_gap : after;
    int64_t gap_start_ns = intake->before_gap.time_ns, from_ns = intake->previous.time_ns;
    int64_t gap_end_ns = after->time_ns - llround(after->dt_s * 1e9);
    int64_t to_ns = from_ns + (gap_end_ns - from_ns) / intake->pieces_left;
    double dt_s = seconds(to_ns - from_ns);
    double along = (before->dt_s / 2 + seconds(from_ns - gap_start_ns) + dt_s / 2) /
                   (before->dt_s / 2 + seconds(gap_end_ns - gap_start_ns) + after->dt_s / 2);
    double k_before = (1 - along) * dt_s / before->dt_s, k_after = along * dt_s / after->dt_s;
    return (fsw_sample){.time_ns = to_ns,
                        .imu_seq = intake->before_gap.imu_seq,
                        .altitude_m = NAN,
                        .dt_s = dt_s,
                        .dtheta = step(scale(k_before, before->dtheta), k_after, after->dtheta),
                        .dv = step(scale(k_before, before->dv), k_after, after->dv),
                        .fault =
                            to_ns - gap_start_ns > settings->max_gap_ns ? FSW_LONG_GAP : FSW_VALID};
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
    /* A polynomial through a bridge's end, or through very unequal intervals, magnifies noise. */
    bool at_edge =
        intake->pieces > 0 && (intake->pieces_left == intake->pieces || intake->pieces_left == 0);
    bool is_smooth = !at_edge && next.dt_s <= 2 * last->dt_s && last->dt_s <= 2 * next.dt_s;
    next.run = !is_smooth ? 0 : last->run < FSW_WINDOW - 1 ? last->run + 1 : last->run;
    intake->pieces_left--;
    intake->previous = next;
    return settings->input == FSW_INPUT_GIMBALS ? as_strapdown(intake, next) : next;
}
