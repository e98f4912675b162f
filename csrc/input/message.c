#include "input/message.h"
#include "nav/stamps.h"
#include <math.h>
#include <string.h>

#define FIELDS 7

static const char *const names[][FIELDS] = {
    [FSW_INPUT_INCREMENTS] = {"dtheta_x_rad", "dtheta_y_rad", "dtheta_z_rad", "dv_x_mps",
                              "dv_y_mps", "dv_z_mps", "time_s"},
    [FSW_INPUT_RATES] = {"gyro_x_radps", "gyro_y_radps", "gyro_z_radps", "accel_x_mps2",
                         "accel_y_mps2", "accel_z_mps2", "time_s"},
    [FSW_INPUT_GIMBALS] = {"gimbal_x_rad", "gimbal_y_rad", "gimbal_z_rad", "dv_x_mps", "dv_y_mps",
                           "dv_z_mps", "time_s"}};

typedef struct {
    const uint8_t *at, *end;
    bool is_broken;
} reader;

typedef enum { OTHER, NUMBER, TEXT, MAP } item_kind;

/* One msgpack object, without the objects inside it. */
typedef struct {
    item_kind kind;
    double number;
    const uint8_t *text;
    uint64_t size, inside;
} item;

static const uint8_t *take(reader *r, uint64_t size) {
    r->is_broken |= size > (uint64_t)(r->end - r->at);
    if (r->is_broken)
        return NULL;
    r->at += size;
    return r->at - size;
}

static uint64_t big_endian(reader *r, unsigned size) {
    const uint8_t *bytes = take(r, size);
    uint64_t value = 0;
    for (unsigned i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

static item number(double value) { return (item){.kind = NUMBER, .number = value}; }

static item bytes_of(reader *r, item_kind kind, uint64_t size) {
    return (item){.kind = kind, .text = take(r, size), .size = size};
}

static item read_float(reader *r, bool is_double) {
    uint64_t bits = big_endian(r, is_double ? 8 : 4);
    uint32_t half = (uint32_t)bits;
    double wide;
    float narrow;
    memcpy(&wide, &bits, sizeof wide);
    memcpy(&narrow, &half, sizeof narrow);
    return number(is_double ? wide : narrow);
}

static item read_signed(reader *r, unsigned size) {
    uint64_t bits = big_endian(r, size), sign = UINT64_C(1) << (8 * size - 1);
    return number(bits & sign ? -(double)((~bits & (sign - 1)) + 1) : (double)bits);
}

/* The types are those of the MessagePack specification, in its order. */
static item read_item(reader *r) {
    unsigned type = (unsigned)big_endian(r, 1);
    if (type < 0x80 || type >= 0xe0)
        return number(type < 0x80 ? type : type - 256.0);
    if (type < 0xa0)
        return (item){.kind = type < 0x90 ? MAP : OTHER, .inside = (type & 15) << (type < 0x90)};
    if (type < 0xc0)
        return bytes_of(r, TEXT, type & 31);
    r->is_broken |= type == 0xc1;
    if (type < 0xc4)
        return (item){.kind = OTHER};
    if (type < 0xc7)
        return bytes_of(r, OTHER, big_endian(r, 1u << (type - 0xc4)));
    if (type < 0xca)
        return bytes_of(r, OTHER, big_endian(r, 1u << (type - 0xc7)) + 1);
    if (type < 0xcc)
        return read_float(r, type == 0xcb);
    if (type < 0xd0)
        return number((double)big_endian(r, 1u << (type - 0xcc)));
    if (type < 0xd4)
        return read_signed(r, 1u << (type - 0xd0));
    if (type < 0xd9)
        return bytes_of(r, OTHER, (1u << (type - 0xd4)) + 1);
    if (type < 0xdc)
        return bytes_of(r, TEXT, big_endian(r, 1u << (type - 0xd9)));
    uint64_t count = big_endian(r, type & 1 ? 4 : 2);
    return (item){.kind = type < 0xde ? OTHER : MAP, .inside = count << (type >= 0xde)};
}

static item read_whole(reader *r) {
    item whole = read_item(r);
    for (uint64_t left = whole.inside; left && !r->is_broken; left--)
        left += read_item(r).inside;
    return whole;
}

int64_t fsw_stamp_ns(double time_s) {
    if (fabs(time_s) < 1e6)
        return (int64_t)nearbyint(time_s * 1e9);
    double whole_s = trunc(time_s), part_ns = 0;
    for (double step_ns = 1000; step_ns >= 1; step_ns /= 10) {
        part_ns = nearbyint((time_s - whole_s) * 1e9 / step_ns) * step_ns;
        if (whole_s + part_ns / 1e9 == time_s)
            break;
    }
    return (int64_t)whole_s * 1000000000 + (int64_t)part_ns;
}

bool fsw_decode_sample(const char *data, size_t size, fsw_input input, int64_t *time_ns,
                       double *values) {
    reader r = {(const uint8_t *)data, (const uint8_t *)data + size, false};
    double found[FIELDS] = {NAN, NAN, NAN, NAN, NAN, NAN, NAN};
    item map = read_item(&r);
    for (uint64_t left = map.kind == MAP ? map.inside : 0; left; left -= 2) {
        item key = read_item(&r), value = read_whole(&r);
        if (r.is_broken || key.kind != TEXT)
            return false;
        for (int i = 0; i < FIELDS; i++)
            if (strlen(names[input][i]) == key.size && !memcmp(names[input][i], key.text, key.size))
                found[i] = value.kind == NUMBER ? value.number : NAN;
    }
    bool is_sound = r.at == r.end && fabs(found[FIELDS - 1]) <= MAX_TIME_S;
    for (int i = 0; i < FIELDS - 1; i++)
        is_sound &= isfinite(values[i] = found[i]) != 0;
    if (is_sound)
        *time_ns = fsw_stamp_ns(found[FIELDS - 1]);
    return is_sound;
}

bool fsw_is_map(const char *data, size_t size) {
    reader r = {(const uint8_t *)data, (const uint8_t *)data + size, false};
    return read_whole(&r).kind == MAP && !r.is_broken && r.at == r.end;
}
