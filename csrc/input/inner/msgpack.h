/* Reading msgpack, an object at a time. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const uint8_t *at, *end;
    bool is_broken;
} reader;

typedef enum { OTHER, TEXT, MAP, BOOLEAN, INTEGER, FLOAT } item_kind;

/* One msgpack object, without the objects inside it. */
typedef struct {
    item_kind kind;
    double number; /* of an integer too */
    int64_t integer;
    const uint8_t *text;
    uint64_t size, inside;
} item;

static inline const uint8_t *take(reader *r, uint64_t size) {
    r->is_broken |= size > (uint64_t)(r->end - r->at);
    if (r->is_broken)
        return NULL;
    r->at += size;
    return r->at - size;
}

static inline uint64_t big_endian(reader *r, unsigned size) {
    const uint8_t *bytes = take(r, size);
    uint64_t value = 0;
    for (unsigned i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

static inline item integer(int64_t value) {
    return (item){.kind = INTEGER, .number = (double)value, .integer = value};
}

static inline item bytes_of(reader *r, item_kind kind, uint64_t size) {
    return (item){.kind = kind, .text = take(r, size), .size = size};
}

static inline item read_float(reader *r, bool is_double) {
    uint64_t bits = big_endian(r, is_double ? 8 : 4);
    uint32_t half = (uint32_t)bits;
    double wide;
    float narrow;
    memcpy(&wide, &bits, sizeof wide);
    memcpy(&narrow, &half, sizeof narrow);
    return (item){.kind = FLOAT, .number = is_double ? wide : narrow};
}

static inline item read_signed(reader *r, unsigned size) {
    uint64_t bits = big_endian(r, size), sign = UINT64_C(1) << (8 * size - 1);
    return integer(bits & sign ? -(int64_t)(~bits & (sign - 1)) - 1 : (int64_t)bits);
}

static inline item read_unsigned(reader *r, unsigned size) {
    uint64_t bits = big_endian(r, size);
    return (item){.kind = INTEGER, .number = (double)bits, .integer = (int64_t)(bits & INT64_MAX)};
}

/* The types are those of the MessagePack specification, in its order. */
__attribute__((always_inline)) static inline item read_item(reader *r) {
    unsigned type = (unsigned)big_endian(r, 1);
    if (type == 0xcb) /* by far the commonest */
        return read_float(r, true);
    if (type < 0x80 || type >= 0xe0)
        return integer((int64_t)type - (type < 0x80 ? 0 : 256));
    if (type < 0xa0)
        return (item){.kind = type < 0x90 ? MAP : OTHER, .inside = (type & 15) << (type < 0x90)};
    if (type < 0xc0)
        return bytes_of(r, TEXT, type & 31);
    r->is_broken |= type == 0xc1;
    if (type < 0xc4)
        return (item){.kind = type < 0xc2 ? OTHER : BOOLEAN, .integer = type & 1};
    if (type < 0xc7)
        return bytes_of(r, OTHER, big_endian(r, 1u << (type - 0xc4)));
    if (type < 0xca)
        return bytes_of(r, OTHER, big_endian(r, 1u << (type - 0xc7)) + 1);
    if (type < 0xcc)
        return read_float(r, false);
    if (type < 0xd0)
        return read_unsigned(r, 1u << (type - 0xcc));
    if (type < 0xd4)
        return read_signed(r, 1u << (type - 0xd0));
    if (type < 0xd9)
        return bytes_of(r, OTHER, (1u << (type - 0xd4)) + 1);
    if (type < 0xdc)
        return bytes_of(r, TEXT, big_endian(r, 1u << (type - 0xd9)));
    uint64_t count = big_endian(r, type & 1 ? 4 : 2);
    return (item){.kind = type < 0xde ? OTHER : MAP, .inside = count << (type >= 0xde)};
}

static inline item read_whole(reader *r) {
    item whole = read_item(r);
    for (uint64_t left = whole.inside; left && !r->is_broken; left--)
        left += read_item(r).inside;
    return whole;
}
