#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Names that begin with fsw_icd are the decoders' workings, and may change. */
typedef enum {
    FSW_ICD_FLOAT,
    FSW_ICD_INT,
    FSW_ICD_BOOL,
    FSW_ICD_TEXT,
    FSW_ICD_MAP,
    FSW_ICD_OTHER
} fsw_icd_kind;

typedef struct {
    const char *key;
    size_t offset;
    fsw_icd_kind kind;
    bool is_required;
} fsw_icd_field;

typedef struct {
    const unsigned char *at;
    size_t left;
} fsw_icd_input;

/* One msgpack item. A map's or an array's `children` follow it. */
typedef struct {
    fsw_icd_kind kind;
    double real;
    int64_t whole;
    const unsigned char *bytes;
    uint64_t size, children;
} fsw_icd_item;

static inline bool fsw_icd_take(fsw_icd_input *in, unsigned width, uint64_t *big_endian) {
    if (width > in->left)
        return false;
    for (*big_endian = 0; width; width--, in->left--)
        *big_endian = *big_endian << 8 | *in->at++;
    return true;
}

/* How many bytes of value or length follow a marker. */
static inline unsigned fsw_icd_width(uint64_t marker) {
    static const unsigned char from_c0[32] = {0, 0, 0, 0, 1, 2, 4, 1, 2, 4, 4, 8, 1, 2, 4, 8,
                                              1, 2, 4, 8, 0, 0, 0, 0, 0, 1, 2, 4, 2, 4, 2, 4};
    return marker >= 0xc0 && marker < 0xe0 ? from_c0[marker - 0xc0] : 0;
}

static inline bool fsw_icd_next(fsw_icd_input *in, fsw_icd_item *item) {
    uint64_t m, n;
    if (!fsw_icd_take(in, 1, &m) || m == 0xc1 || !fsw_icd_take(in, fsw_icd_width(m), &n))
        return false;
    memset(item, 0, sizeof *item);
    item->kind = FSW_ICD_OTHER;
    if (m < 0x80 || m >= 0xe0 || (m >= 0xcc && m <= 0xd3)) {
        bool is_signed = m >= 0xd0;
        unsigned width = fsw_icd_width(m);
        uint64_t sign = is_signed ? (uint64_t)0x80 << (width ? 8 * (width - 1) : 0) : 0;
        n = ((width ? n : m) ^ sign) - sign;
        item->kind = is_signed || n <= INT64_MAX ? FSW_ICD_INT : FSW_ICD_FLOAT;
        memcpy(&item->whole, &n, sizeof n);
        item->real = is_signed ? (double)item->whole : (double)n;
    } else if (m == 0xca) {
        uint32_t bits = (uint32_t)n;
        float single;
        memcpy(&single, &bits, sizeof single);
        item->kind = FSW_ICD_FLOAT, item->real = (double)single;
    } else if (m == 0xcb) {
        item->kind = FSW_ICD_FLOAT;
        memcpy(&item->real, &n, sizeof n);
    } else if (m == 0xc2 || m == 0xc3) {
        item->kind = FSW_ICD_BOOL, item->whole = m == 0xc3;
    } else if (m < 0x90 || m >= 0xde) {
        item->kind = FSW_ICD_MAP, item->children = 2 * (m < 0x90 ? m - 0x80 : n);
    } else if (m < 0xa0 || m >= 0xdc) { /* an array */
        item->children = m < 0xa0 ? m - 0x90 : n;
    } else if (m < 0xc0 || m >= 0xd9) {
        item->kind = FSW_ICD_TEXT, item->size = m < 0xc0 ? m - 0xa0 : n;
    } else { /* nil, binary, or an extension with its type byte */
        item->size = (m >= 0xd4 ? (uint64_t)1 << (m - 0xd4) : n) + (m >= 0xc7);
    }
    if (item->size > in->left || item->children > in->left)
        return false;
    item->bytes = in->at;
    in->at += item->size, in->left -= (size_t)item->size;
    return true;
}

/* Reads an item, and passes over whatever it contains. */
static inline bool fsw_icd_value(fsw_icd_input *in, fsw_icd_item *item) {
    fsw_icd_item child;
    if (!fsw_icd_next(in, item))
        return false;
    for (uint64_t left = item->children; left; left += child.children - 1)
        if (!fsw_icd_next(in, &child))
            return false;
    return true;
}

/* A number counts by its value, whatever its encoding: 3.0 is whole, and 1 is true. */
static inline bool fsw_icd_store(fsw_icd_item item, fsw_icd_kind kind, void *member) {
    if (kind == FSW_ICD_FLOAT) {
        *(double *)member = item.real;
        return item.kind == FSW_ICD_FLOAT || item.kind == FSW_ICD_INT;
    }
    if (item.kind == FSW_ICD_FLOAT && item.real > -9e18 && item.real < 9e18 &&
        (double)(int64_t)item.real == item.real)
        item.kind = FSW_ICD_INT, item.whole = (int64_t)item.real;
    if (kind == FSW_ICD_INT) {
        *(int64_t *)member = item.whole;
        return item.kind == FSW_ICD_INT;
    }
    *(bool *)member = item.whole == 1;
    return item.kind == FSW_ICD_BOOL || (item.kind == FSW_ICD_INT && (uint64_t)item.whole <= 1);
}

static inline bool fsw_icd_decode(const void *map, size_t size, const fsw_icd_field *fields,
                                  size_t count, bool *found, void *out) {
    fsw_icd_input in = {(const unsigned char *)map, size};
    fsw_icd_item head, key, value;
    if (!fsw_icd_next(&in, &head) || head.kind != FSW_ICD_MAP)
        return false;
    for (uint64_t pair = 0; pair < head.children / 2; pair++) {
        if (!fsw_icd_next(&in, &key) || key.kind != FSW_ICD_TEXT || !fsw_icd_value(&in, &value))
            return false;
        for (size_t i = 0; i < count; i++) {
            if (strlen(fields[i].key) != key.size ||
                memcmp(fields[i].key, key.bytes, (size_t)key.size))
                continue;
            if (!fsw_icd_store(value, fields[i].kind, (char *)out + fields[i].offset))
                return false;
            found[i] = true;
            break;
        }
    }
    const fsw_icd_item absent = {FSW_ICD_INT, (double)NAN, 0, NULL, 0, 0};
    for (size_t i = 0; i < count; i++) {
        if (!found[i] && fields[i].is_required)
            return false;
        if (!found[i])
            fsw_icd_store(absent, fields[i].kind, (char *)out + fields[i].offset);
    }
    return in.left == 0;
}
