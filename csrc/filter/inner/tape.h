/* Writing down a filter's steps for the smoother. kalman.h describes the tape. */
#pragma once
#include "filter/inner/rows.h"
#include "filter/kalman.h"

INLINE int tape_width(const fsw_kalman *filter) { return 2 * filter->n + 2; }

/* So many further rows, all zero. */
INLINE double *tape_rows(fsw_kalman *filter, int count) {
    double *rows = filter->tape + filter->taped * tape_width(filter);
    row_clear(rows, count * tape_width(filter));
    filter->taped += count;
    return rows;
}

INLINE void tape_end(fsw_kalman *filter, int kind) {
    filter->tape[filter->taped * tape_width(filter) - 1] = kind;
}

/* As `transform`, on the filter's covariance. */
INLINE void transform_errors(fsw_kalman *filter, int first, int count, const double *rows,
                             double *work) {
    int n = filter->n;
    transform(filter->p, n, first, count, rows, work);
    if (!filter->tape)
        return;
    for (int i = 0; i < count; i++) {
        double *u = tape_rows(filter, 1), *v = u + n;
        row_copy(v, rows + i * n, n);
        u[first + i] = 1, v[first + i] -= 1;
    }
    tape_end(filter, FSW_STEP_TRANSFORM);
}
