/* The intake with no navigator behind it: what a flight would say of these samples. */
#pragma once
#include "nav/settings.h"

typedef struct fsw_inspector fsw_inspector;

typedef struct {
    int64_t taken;
    fsw_notice notices[2]; /* of the last row taken */
} fsw_inspected;

fsw_inspector *fsw_inspector_new(const fsw_settings *settings);
void fsw_inspector_free(fsw_inspector *inspector);

/* Takes rows of six values until one gives a notice. After a refusal it begins again. */
fsw_inspected fsw_inspect(fsw_inspector *inspector, const int64_t *time_ns, const double *values,
                          int64_t count);
