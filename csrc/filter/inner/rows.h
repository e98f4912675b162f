/* Long rows of numbers. Sums run down the columns, so vectorising them changes no bit. */
#pragma once
#include "nav/vector.h"
#include <string.h>

INLINE vec3 vec_at(const double *numbers) { return (vec3){numbers[0], numbers[1], numbers[2]}; }
INLINE mat3 mat_at(const double *m) { return (mat3){vec_at(m), vec_at(m + 3), vec_at(m + 6)}; }
INLINE mat3 rotation_by(vec3 phi) { return quat_to_mat(quat_exp(phi)); }

INLINE void vec_put(double *numbers, vec3 v) {
    numbers[0] = v.x, numbers[1] = v.y, numbers[2] = v.z;
}

INLINE void row_clear(double *row, int n) { memset(row, 0, (size_t)n * sizeof *row); }

INLINE void row_copy(double *to, const double *from, int n) {
    memcpy(to, from, (size_t)n * sizeof *to);
}

/* row += k other */
INLINE void row_step(double *restrict row, double k, const double *restrict other, int n) {
    for (int i = 0; i < n; i++)
        row[i] += k * other[i];
}

/* row += weights × matrix, which has `count` rows of n. Most weights are zero. */
INLINE void row_combine(double *row, const double *weights, const double *matrix, int count,
                        int n) {
    for (int k = 0; k < count; k++)
        if (weights[k] != 0)
            row_step(row, weights[k], matrix + k * n, n);
}

/* Three rows += m × three others. */
INLINE void rows_apply(double *rows, mat3 m, const double *others, int n) {
    const double weights[] = {m.x.x, m.x.y, m.x.z, m.y.x, m.y.y, m.y.z, m.z.x, m.z.y, m.z.z};
    for (int i = 0; i < 3; i++)
        row_combine(rows + i * n, weights + 3 * i, others, 3, n);
}

/* P becomes T P Tᵀ, where T is the identity but for `count` rows from `first`, which are given.
 * `work` has room for as many rows. */
INLINE void transform(double *p, int n, int first, int count, const double *rows, double *work) {
    row_clear(work, count * n);
    for (int i = 0; i < count; i++)
        row_combine(work + i * n, rows + i * n, p, n, n);
    for (int i = 0; i < count; i++)
        for (int j = 0; j < n; j++)
            p[(first + i) * n + j] = p[j * n + first + i] = work[i * n + j];
    for (int i = 0; i < count; i++)
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++)
                sum += work[i * n + k] * rows[j * n + k];
            p[(first + i) * n + first + j] = p[(first + j) * n + first + i] = sum;
        }
}
