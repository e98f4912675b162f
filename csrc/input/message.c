#include "input/message.h"
#include "input/inner/msgpack.h"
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
                found[i] = value.kind >= INTEGER ? value.number : NAN;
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
