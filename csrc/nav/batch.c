#include "nav/batch.h"
#include "nav/intake.h"
#include "nav/navigator.h"
#include <math.h>

#define RING 256
#define MAX_TIME_S 4.5e9

int64_t fsw_seconds_to_ns(double time_s) {
    int64_t whole = (int64_t)time_s;
    double part_ns = (time_s - (double)whole) * 1e9;
    return whole * 1000000000 + (int64_t)(part_ns + (part_ns < 0 ? -0.5 : 0.5));
}

fsw_batch_result fsw_navigate(const fsw_settings *settings, const double *rows, int64_t count,
                              int64_t every, fsw_state *track) {
    fsw_sample ring[RING + FSW_WINDOW];
    fsw_navigator navigator;
    fsw_cursor cursor;
    fsw_intake intake;
    navigator_init(&navigator, settings, ring, RING, &cursor);
    intake_init(&intake, settings);

    fsw_batch_result result = {0};
    int64_t known = 0, until_output = every;
    for (; result.rows_read < count; result.rows_read++) {
        const double *row = rows + (1 + intake_width(settings)) * result.rows_read;
        fsw_verdict verdict =
            fabs(row[0]) <= MAX_TIME_S
                ? intake_offer(&intake, settings, fsw_seconds_to_ns(row[0]), row + 1)
                : FSW_NOT_FINITE;
        result.duplicates += verdict == FSW_DUPLICATE;
        result.gaps += verdict == FSW_ACCEPTED_AFTER_GAP;
        if (verdict > FSW_DUPLICATE) {
            result.verdict = verdict;
            break;
        }
        if (!intake_waiting(&intake))
            continue;
        while (intake_waiting(&intake)) {
            navigator_store(&navigator, ++known, intake_next(&intake, settings));
            if (known - cursor.n > RING / 2)
                navigator_advance(&navigator, &cursor, navigator_settled(&navigator, known), known);
        }
        if (--until_output > 0)
            continue;
        until_output = every;
        navigator_advance(&navigator, &cursor, navigator_settled(&navigator, known), known);
        fsw_cursor copy = cursor;
        fsw_solution solution;
        navigator_solve(&navigator, &copy, known, intake.previous.time_ns, &solution);
        result.fault = solution.fault;
        if (result.fault != FSW_VALID)
            break;
        track[result.rows_written++] = pose_to_state(&solution.pose, intake.previous.time_ns);
    }
    return result;
}
