/* Durations in fixed memory: 64 buckets an octave, so a percentile is at most 1.6% too high. */
#pragma once
#include <stdint.h>

#define HISTOGRAM_SPLIT 6
#define HISTOGRAM_LIMIT_NS ((INT64_C(1) << 37) - 1)
#define HISTOGRAM_BUCKETS ((38 - HISTOGRAM_SPLIT) << HISTOGRAM_SPLIT)

typedef struct {
    int64_t count, max_ns;
    int64_t buckets[HISTOGRAM_BUCKETS];
} histogram;

static inline void histogram_add(histogram *h, int64_t ns) {
    int64_t clamped = ns < 0 ? 0 : ns > HISTOGRAM_LIMIT_NS ? HISTOGRAM_LIMIT_NS : ns;
    int octave = 63 - __builtin_clzll((uint64_t)clamped | 1 << HISTOGRAM_SPLIT) - HISTOGRAM_SPLIT;
    h->buckets[((int64_t)octave << HISTOGRAM_SPLIT) + (clamped >> octave)]++;
    h->count++;
    if (ns > h->max_ns)
        h->max_ns = ns;
}

/* The least bound that `share` of the durations keep. */
static inline int64_t histogram_percentile(const histogram *h, double share) {
    int64_t seen = 0;
    for (int64_t bucket = 0; bucket < HISTOGRAM_BUCKETS && h->count; bucket++) {
        seen += h->buckets[bucket];
        if ((double)seen >= share * (double)h->count) {
            int64_t octave = bucket >> HISTOGRAM_SPLIT ? (bucket >> HISTOGRAM_SPLIT) - 1 : 0;
            int64_t top = ((bucket - (octave << HISTOGRAM_SPLIT) + 1) << octave) - 1;
            return top < h->max_ns ? top : h->max_ns;
        }
    }
    return 0;
}
