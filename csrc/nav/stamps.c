#include "nav/stamps.h"
#include "nav/vector.h"

#define SHORT_SHARE 0.25
#define BUNCHED_SHORTS 16 /* of the last 64 intervals */
#define BUNCHED_MEMORY 64

/* Whether ΔV is nearer what one usual interval gives than what this many would. */
static bool is_one_interval(const fsw_stamps *s, vec3 dv, double intervals) {
    return norm(sub(dv, s->usual_dv)) < norm(step(dv, -intervals, s->usual_dv));
}

static bool has_dv(const fsw_stamps *s, const fsw_settings *settings) {
    return settings->input != FSW_INPUT_RATES && dot(s->usual_dv, s->usual_dv) > 0;
}

/* One lost sample makes an interval of just twice the usual, which is no gap by its length; and a
 * sensor that slows down makes longer ones that are no gaps. With increments, ΔV shows which. */
static bool follows_gap(const fsw_stamps *s, const fsw_settings *settings, int64_t interval_ns,
                        vec3 dv) {
    int64_t usual_ns = settings->usual_ns;
    if (interval_ns <= 2 * usual_ns + 1)
        return interval_ns >= 2 * usual_ns - usual_ns / 20 && has_dv(s, settings) &&
               is_one_interval(s, dv, 2);
    /* Near free fall it shows nothing, and the turn on a platform is no increment. */
    bool may_cover = !settings->is_format_1 && settings->input == FSW_INPUT_INCREMENTS &&
                     norm(s->usual_dv) > 2e-9 * (double)usual_ns;
    return !may_cover || is_one_interval(s, dv, (double)interval_ns / (double)usual_ns);
}

/* Stamps of arrival come in bunches, with long intervals between. A whole interval's ΔV in a sliver
 * of time, just after a gap, shows that at once, and otherwise the number of slivers does. A
 * repeated stamp with new values is one too, and a short step whose ΔV fits it is none. */
static void look_for_bunches(fsw_stamps *s, const fsw_settings *settings, double share, vec3 force,
                             fsw_judgement *judged) {
    bool is_told = share > 0 && has_dv(s, settings);
    bool is_short = share < SHORT_SHARE && (is_told ? is_one_interval(s, force, share)
                                                    : share > 0 || norm(sub(force, s->force)) > 0);
    s->shorts = s->shorts << 1 | is_short;
    s->longs = s->longs << 1 | (share > 1.5);
    bool is_shown = is_short && ((__builtin_popcountll(s->shorts) >= BUNCHED_SHORTS && s->longs) ||
                                 (is_told && s->was_gap));
    judged->begins_bunching = is_shown && !s->bunched_for;
    s->bunched_for = is_shown ? BUNCHED_MEMORY : s->bunched_for - (s->bunched_for > 0);
    judged->is_bunched = s->bunched_for > 0;
}

fsw_judgement stamps_judge(fsw_stamps *s, const fsw_settings *settings, int64_t time_ns,
                           vec3 force) {
    if (time_ns < -MAX_TIME_NS || time_ns > MAX_TIME_NS)
        return (fsw_judgement){.verdict = FSW_NOT_FINITE};
    int64_t interval_ns = s->has_offer ? time_ns - s->offered_ns : settings->first_ns;
    if (interval_ns < 0 || interval_ns > FSW_MAX_JUMP_S * INT64_C(1000000000))
        return (fsw_judgement){.verdict = interval_ns < 0 ? FSW_EARLIER : FSW_JUMP};
    fsw_judgement judged = {.verdict = interval_ns ? FSW_BEFORE_START : FSW_DUPLICATE};
    double share = (double)interval_ns / (double)settings->usual_ns;
    if (!settings->is_format_1 && time_ns > settings->start_ns)
        look_for_bunches(s, settings, share, force, &judged);
    if (!interval_ns)
        return judged;
    s->has_offer = true, s->offered_ns = time_ns, s->force = force;
    if (time_ns <= settings->start_ns)
        return judged;
    judged.verdict = FSW_ACCEPTED;
    judged.covered_ns =
        follows_gap(s, settings, interval_ns, force) ? settings->usual_ns : interval_ns;
    s->was_gap = judged.covered_ns < interval_ns;
    if (settings->is_format_1 || !(s->shorts & 1))
        s->usual_dv = scale((double)settings->usual_ns / (double)judged.covered_ns, force);
    return judged;
}
