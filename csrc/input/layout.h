/* A datagram of plain numbers at fixed places. A value is its number times `scale` plus `offset`.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FSW_MOST_LAYOUT_VALUES 256

typedef enum {
    FSW_ROLE_VALUE,
    FSW_ROLE_CONSTANT,
    FSW_ROLE_COUNTER,
    FSW_ROLE_SUM, /* this and the rest cover the bytes from `from` up to their own place */
    FSW_ROLE_XOR,
    FSW_ROLE_CRC16,
    FSW_ROLE_CRC32,
} fsw_role;

typedef struct {
    fsw_role role;
    char kind; /* 'u', 'i' or 'f' */
    size_t at, size, from;
    uint64_t constant; /* its bits */
    double scale, offset;
} fsw_layout_field;

typedef struct {
    size_t size, count;
    bool is_big_endian;
    const fsw_layout_field *fields;
} fsw_layout;

typedef enum {
    FSW_LAYOUT_FITS,
    FSW_LAYOUT_WRONG_SIZE,
    FSW_LAYOUT_WRONG_CONSTANT,
    FSW_LAYOUT_WRONG_CHECKSUM,
} fsw_layout_verdict;

/* Gives the values in order, and the counter if there is one. */
fsw_layout_verdict fsw_layout_decode(const fsw_layout *layout, const char *data, size_t size,
                                     double *values, uint64_t *counter);

/* Gives how many values were out of range, and so were sent as the nearest that fits. A NaN in an
 * integer is one of those, and is sent as 0. */
int fsw_layout_encode(const fsw_layout *layout, const double *values, uint64_t counter, char *data);
