#include "input/layout.h"
#include <float.h>
#include <math.h>
#include <string.h>

static uint64_t mask_of(const fsw_layout_field *f) { return UINT64_MAX >> (64 - 8 * f->size); }

static uint64_t get(const fsw_layout *layout, const fsw_layout_field *f, const char *data) {
    uint64_t bits = 0;
    for (size_t i = 0; i < f->size; i++)
        bits = bits << 8 | (uint8_t)data[f->at + (layout->is_big_endian ? i : f->size - 1 - i)];
    return bits;
}

static void put(const fsw_layout *layout, const fsw_layout_field *f, uint64_t bits, char *data) {
    for (size_t i = 0; i < f->size; i++, bits >>= 8)
        data[f->at + (layout->is_big_endian ? f->size - 1 - i : i)] = (char)bits;
}

/* CRC-16 is CCITT's, from all ones. CRC-32 is that of Ethernet and zlib. */
static uint64_t checksum(const fsw_layout_field *f, const char *data) {
    uint32_t sum = f->role >= FSW_ROLE_CRC16 ? UINT32_MAX : 0;
    for (size_t i = f->from; i < f->at; i++) {
        uint32_t byte = (uint8_t)data[i];
        sum = f->role == FSW_ROLE_SUM ? sum + byte : sum ^ byte << (f->role == FSW_ROLE_CRC16) * 8;
        for (int bit = 0; bit < 8 && f->role >= FSW_ROLE_CRC16; bit++)
            sum = f->role == FSW_ROLE_CRC16 ? sum << 1 ^ (sum & 0x8000 ? 0x1021 : 0)
                                            : sum >> 1 ^ (sum & 1 ? 0xEDB88320 : 0);
    }
    return (f->role == FSW_ROLE_CRC32 ? ~sum : sum) & mask_of(f);
}

static double number_of(const fsw_layout_field *f, uint64_t bits) {
    if (f->kind != 'f') {
        bool is_negative = f->kind == 'i' && bits > mask_of(f) / 2;
        return is_negative ? -(double)((~bits & mask_of(f)) + 1) : (double)bits;
    }
    uint32_t low = (uint32_t)bits;
    float single;
    double wide;
    memcpy(&single, &low, sizeof single), memcpy(&wide, &bits, sizeof wide);
    return f->size == sizeof single ? (double)single : wide;
}

static uint64_t float_bits(const fsw_layout_field *f, double number, int *saturated) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    if (f->size == sizeof number)
        return bits;
    bool is_beyond = fabs(number) > FLT_MAX;
    float single = (float)(is_beyond ? copysign(FLT_MAX, number) : number);
    uint32_t low;
    memcpy(&low, &single, sizeof low);
    *saturated += is_beyond;
    return low;
}

static uint64_t integer_bits(const fsw_layout_field *f, double number, int *saturated) {
    uint64_t most = f->kind == 'i' ? mask_of(f) / 2 : mask_of(f);
    double whole = nearbyint(number), beyond = ldexp(1, 8 * (int)f->size - (f->kind == 'i'));
    if (whole < beyond && whole >= (f->kind == 'i' ? -beyond : 0))
        return whole < 0 ? (uint64_t)(int64_t)whole : (uint64_t)whole;
    ++*saturated;
    return whole > 0 ? most : whole < 0 && f->kind == 'i' ? ~most : 0;
}

fsw_layout_verdict fsw_layout_decode(const fsw_layout *layout, const char *data, size_t size,
                                     double *values, uint64_t *counter) {
    if (size != layout->size)
        return FSW_LAYOUT_WRONG_SIZE;
    for (const fsw_layout_field *f = layout->fields; f < layout->fields + layout->count; f++) {
        uint64_t bits = get(layout, f, data);
        if (f->role == FSW_ROLE_VALUE) {
            double scaled = number_of(f, bits) * f->scale;
            *values++ = f->offset != 0 ? scaled + f->offset : scaled; /* which keeps a -0 */
        } else if (f->role == FSW_ROLE_COUNTER)
            *counter = bits;
        else if (bits != (f->role == FSW_ROLE_CONSTANT ? f->constant : checksum(f, data)))
            return f->role == FSW_ROLE_CONSTANT ? FSW_LAYOUT_WRONG_CONSTANT
                                                : FSW_LAYOUT_WRONG_CHECKSUM;
    }
    return FSW_LAYOUT_FITS;
}

int fsw_layout_encode(const fsw_layout *layout, const double *values, uint64_t counter,
                      char *data) {
    int saturated = 0;
    memset(data, 0, layout->size);
    for (const fsw_layout_field *f = layout->fields; f < layout->fields + layout->count; f++) {
        uint64_t bits = f->role == FSW_ROLE_COUNTER ? counter : f->constant;
        if (f->role == FSW_ROLE_VALUE) {
            double number = (*values++ - f->offset) / f->scale;
            bits = (f->kind == 'f' ? float_bits : integer_bits)(f, number, &saturated);
        } else if (f->role >= FSW_ROLE_SUM)
            bits = checksum(f, data);
        put(layout, f, bits, data);
    }
    return saturated;
}
