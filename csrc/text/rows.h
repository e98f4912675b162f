/* The plain rows of a text table, as numbers. A line with anything odd is left to the caller. */
#pragma once
#include <stdint.h>

typedef struct {
    char separator; /* a space stands for any run of spaces and tabs */
    char decimal_mark;
    int32_t width;
    const int32_t *slots; /* for each of `width` columns, its place in a row of values, or -1 */
    int32_t wide_slot;    /* one that takes two places, whole millions and the rest; or -1 */
    int32_t stride;       /* values in a row */
} fsw_text_table;

/* Parses up to `lines` lines, each ended by '\n', into `lines` rows of `values`, correctly rounded.
 * Sets `is_plain` for each line that it reads; the values of one that is not mean nothing. */
void fsw_parse_rows(const fsw_text_table *table, const char *text, int64_t length, int64_t lines,
                    double *values, uint8_t *is_plain);
