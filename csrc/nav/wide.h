/* Many intermediate cycles at once, for `navigate`.
 *
 * The high-speed stage of one cycle needs nothing from the cycle before, so cycles can lie side by
 * side and the compiler can vectorise a plain loop over the stage's own inline function. The same
 * operations in the same order give the same bits as one at a time. */
#pragma once
#include "nav/types.h"
#include <stdlib.h> /* for __GLIBC__ */

/* Compiled twice, and chosen when the library loads. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_THREAD__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif
#define INLINE static inline __attribute__((always_inline))

/* Before a loop whose rounds do not depend on each other. */
#ifdef __clang__
#define INDEPENDENT
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif

#define WIDE_CYCLES 32
/* Room for the cycles before the first, into which its window reaches. */
#define WIDE_STRIDE (WIDE_CYCLES + 8)
#define WIDE_WORDS 21

/* A wide run's intervals differ by no more than this, which is the rounding of microsecond stamps,
 * and none of its samples turns further than this. */
#define EVEN_NS 1500
#define WIDE_MOST_ANGLE 0.04

/* Both hold rows of WIDE_STRIDE numbers, one for each cycle. */
typedef struct {
    const double *window[FSW_WINDOW]; /* each has seven rows: dt, Δθ, ΔV */
    const double *before;             /* the block so far, a row for each of its words; or NULL */
    bool is_centred;                  /* or else the window ends with its sample */
} wide_step;

INLINE double row_at(const double *rows, int row, int cycle) {
    return rows[row * WIDE_STRIDE + cycle];
}

INLINE vec3 rows_get(const double *rows, int row, int cycle) {
    return (vec3){row_at(rows, row, cycle), row_at(rows, row + 1, cycle),
                  row_at(rows, row + 2, cycle)};
}

INLINE void rows_put(double *rows, int row, int cycle, vec3 v) {
    rows[row * WIDE_STRIDE + cycle] = v.x;
    rows[(row + 1) * WIDE_STRIDE + cycle] = v.y;
    rows[(row + 2) * WIDE_STRIDE + cycle] = v.z;
}
