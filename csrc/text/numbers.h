/* Writing a table as CSV, with each number as Python would. */
#pragma once
#include <stddef.h>
#include <stdint.h>

/* No cell takes more, with its comma. */
#define FSW_CELL_BYTES 26
enum { FSW_LEAST_POWER = -292, FSW_MOST_POWER = 324 };

typedef struct {
    size_t offset; /* in a row */
    char kind;     /* 'f' for a double, 'i' for 64 bits of integer, 'b' for a byte of 0 or 1 */
} fsw_column;

/* Gives the bytes written. For each power of ten from the least to the most, `powers` has its
 * first 128 bits, rounded up: the high half and then the low. */
size_t fsw_write_rows(const char *rows, size_t count, size_t row_size, const fsw_column *columns,
                      size_t width, const uint64_t *powers, char *out);
