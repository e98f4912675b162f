/* R-977's standard navigator: a local-level frame, held as a direction cosine matrix, with the
 * baseline (section 2.4.3) or the upgraded (2.4.4) update. Its z axis is down, unlike the report's.
 *
 * The surveyed systems' frames are the same with another vertical or another rate in azimuth. */
#include "nav/stages/gravity.h"
#include "nav/stages/transform.h"
#include "nav/stages/vertical.h"

#define SIN_70 0.9396926207859084

/* Where the frame is. */
typedef struct {
    mat3 to_ecef;
    double height_m;
} station;

static vec3 down_ecef(station at) { return (vec3){at.to_ecef.x.z, at.to_ecef.y.z, at.to_ecef.z.z}; }

static fsw_place place_of(const fsw_config *config, station at) {
    vec3 up = scale(-1, down_ecef(at));
    if (config->settings.is_geocentric)
        return ecef_to_place(scale(at.height_m, up));
    double across = sqrt(up.x * up.x + up.y * up.y);
    if (across == 0)
        return (fsw_place){up.z, 0, 0, 1, at.height_m};
    return (fsw_place){up.z, across, up.y / across, up.x / across, at.height_m};
}

static mat3 to_ned(fsw_place place, station at) { return mat_mul(ecef_to_ned(place), at.to_ecef); }

static vec3 gravity_at(const fsw_config *config, station at) {
    fsw_place place = place_of(config, at);
    return unapply(to_ned(place, at), gravity_ned(config, place));
}

/* Eq. 2-54, to first order in height and flattening. The report has the wrong sign on its first
 * line, and half the cross terms. */
static vec3 approximate_transport(vec3 axis, double height_m, vec3 v) {
    double sphere = 1 - height_m / EARTH_A - EARTH_F * axis.z * axis.z;
    double extra = 2 * EARTH_F * (axis.x * v.x + axis.y * v.y);
    return scale(1 / EARTH_A,
                 (vec3){sphere * v.y + extra * axis.y, -sphere * v.x - extra * axis.x, 0});
}

static bool is_north_slaved(const fsw_config *config, vec3 axis) {
    fsw_azimuth azimuth = config->settings.azimuth;
    return azimuth == FSW_AZIMUTH_NORTH ||
           (azimuth == FSW_AZIMUTH_NORTH_BELOW_70 && fabs(axis.z) < SIN_70);
}

/* How the frame turns relative to the Earth. */
static vec3 transport_at(const fsw_config *config, station at, vec3 v) {
    const fsw_settings *settings = &config->settings;
    vec3 axis = at.to_ecef.z, rate;
    if (settings->is_geocentric)
        rate = (vec3){v.y / at.height_m, -v.x / at.height_m, 0};
    else if (settings->update == FSW_UPDATE_BASELINE)
        rate = approximate_transport(axis, at.height_m, v);
    else
        rate = transport_rate(axis, at.height_m, v);
    if (settings->azimuth == FSW_AZIMUTH_FREE)
        rate.z = -EARTH_RATE * axis.z;
    else if (is_north_slaved(config, axis))
        rate.z = axis.z * dot(rate, axis) / fmax(axis.x * axis.x + axis.y * axis.y, 1e-12);
    return rate;
}

static vec3 coriolis(station at, vec3 transport, vec3 v) {
    return cross(step(transport, 2 * EARTH_RATE, at.to_ecef.z), v);
}

static station station_of(const level_state *s) { return (station){s->level_to_ecef, s->height_m}; }

/* Eqs. 2-76 and 2-77. */
static station ahead(const level_state *s, double dt) {
    return (station){mat_bend(s->level_to_ecef, scale(dt, s->transport), 1, 0.5),
                     s->height_m - dt * s->v.z};
}

/* Eqs. 2-52 to 2-61. */
static void baseline(const fsw_config *config, level_state *s, double dt) {
    station at = station_of(s);
    vec3 acceleration = sub(gravity_at(config, at), coriolis(at, s->transport, s->v));
    s->height_m -= dt * s->v.z;
    s->v = add3(s->v, s->transform.dv, scale(dt, acceleration));
    s->transport = transport_at(config, at, s->v);
    s->level_to_ecef = mat_bend(s->level_to_ecef, scale(dt, s->transport), 1, 0);
}

/* Eqs. 2-69 to 2-77: the same, with everything taken at mid-cycle. */
static void upgraded(const fsw_config *config, level_state *s, double dt) {
    station middle = ahead(s, dt / 2);
    vec3 before = s->v, expected = step(before, dt / 2, s->acceleration);
    vec3 turning = coriolis(middle, transport_at(config, middle, expected), expected);
    s->v = add3(before, s->transform.dv, scale(dt, sub(gravity_at(config, middle), turning)));
    s->acceleration = scale(1 / dt, sub(s->v, before));
    s->transport = transport_at(config, middle, mean(before, s->v));
    s->level_to_ecef = mat_bend(s->level_to_ecef, scale(dt, s->transport), 1, 0.5);
    s->height_m -= dt * (before.z + s->v.z) / 2;
}

/* The torquing signals for the next cycle (eqs. 2-58 and 2-84), and the wander angle (2-65). */
static void begin_cycle(const fsw_config *config, fsw_algorithm_state *state) {
    level_state *s = &state->level;
    station at = station_of(s);
    mat3 level_to_ned = to_ned(place_of(config, at), at);
    state->wander = atan2(level_to_ned.y.x, level_to_ned.y.y);
    vec3 axis = at.to_ecef.z, transport = s->transport;
    if (is_north_slaved(config, axis) && hypot(axis.x, axis.y) < POLAR_COS_LAT)
        state->fault = FSW_NEAR_POLE;
    if (config->settings.update == FSW_UPDATE_UPGRADED) {
        at = ahead(s, config->cycle_s / 2);
        transport = transport_at(config, at, step(s->v, config->cycle_s / 2, s->acceleration));
    }
    state->torque = step(transport, EARTH_RATE, at.to_ecef.z);
}

static void velocity(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block) {
    transform_step(config, state, &state->level.transform, block, state->torque, state->torque);
}

static void position(const fsw_config *config, fsw_algorithm_state *state) {
    level_state *s = &state->level;
    (config->settings.update == FSW_UPDATE_UPGRADED ? upgraded : baseline)(config, s,
                                                                           state->cycle_s);
    s->level_to_ecef = orthonormalised(s->level_to_ecef);
    transform_end_cycle(&s->transform, scale(state->cycle_s, s->transport));

    /* A geocentric frame's z axis is up to 0.19° from the vertical that the loop works along. */
    fsw_place place = place_of(config, station_of(s));
    vec3 down = to_ned(place, station_of(s)).z;
    vertical_change change = damp(config, state, place.height_m, -dot(down, s->v));
    s->height_m += change.height_m;
    s->v = step(s->v, -change.climb, down);
    begin_cycle(config, state);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    level_state *s = &state->level;
    bool is_geocentric = config->settings.is_geocentric;
    mat3 frame_to_ned = quat_to_mat(level_to_ned(pose->place, is_geocentric, state->wander));
    s->level_to_ecef = mat_mul(transpose(ecef_to_ned(pose->place)), frame_to_ned);
    s->height_m = is_geocentric ? norm(place_to_ecef(pose->place)) : pose->place.height_m;
    s->v = unapply(frame_to_ned, pose->v_ned);
    s->transport = transport_at(config, station_of(s), s->v);
    transform_load(&s->transform, mat_mul(transpose(frame_to_ned), pose->body_to_ned));
    begin_cycle(config, state);
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    const level_state *s = &state->level;
    pose->place = place_of(config, station_of(s));
    mat3 frame_to_ned = to_ned(pose->place, station_of(s));
    pose->v_ned = apply(frame_to_ned, s->v);
    pose->body_to_ned = mat_mul(frame_to_ned, s->transform.body_to_frame);
    *dv_ned = apply(frame_to_ned, s->transform.last_dv);
}

const fsw_algorithm fsw_level = {NULL,     load,      transform_gather,    velocity,
                                 position, read_pose, sizeof(level_state), NULL,
                                 0,        NULL};
