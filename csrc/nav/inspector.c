#include "nav/inspector.h"
#include "nav/intake.h"
#include <stdlib.h>

struct fsw_inspector {
    fsw_settings settings;
    fsw_intake intake;
};

fsw_inspector *fsw_inspector_new(const fsw_settings *settings) {
    fsw_inspector *inspector = malloc(sizeof *inspector);
    if (inspector) {
        inspector->settings = *settings;
        intake_init(&inspector->intake, settings);
    }
    return inspector;
}

void fsw_inspector_free(fsw_inspector *inspector) { free(inspector); }

fsw_inspected fsw_inspect(fsw_inspector *inspector, const int64_t *time_ns, const double *values,
                          int64_t count) {
    fsw_intake *intake = &inspector->intake;
    fsw_settings *settings = &inspector->settings;
    fsw_inspected found = {0};
    while (found.taken < count && !found.notices[0].kind && !found.notices[1].kind) {
        int64_t row = found.taken++;
        fsw_verdict verdict = intake_offer(intake, settings, time_ns[row], values + 6 * row);
        found.notices[0] = intake->notices[0], found.notices[1] = intake->notices[1];
        if (verdict == FSW_EARLIER || verdict == FSW_JUMP) {
            settings->start_ns = time_ns[row];
            intake_init(intake, settings);
        } else if (intake_waiting(intake)) {
            intake->pieces_left = 0; /* nothing needs the bridge */
            intake_next(intake, settings);
        }
    }
    return found;
}
