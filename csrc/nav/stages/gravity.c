#include "nav/stages/gravity.h"

#define FOOT 0.3048

static vec3 j2_gravitation(vec3 r, double gm, double j2, double radius_m) {
    double r2 = dot(r, r), oblate = 1.5 * j2 * radius_m * radius_m / r2;
    vec3 direction = scale(1 + oblate * (1 - 5 * r.z * r.z / r2), r);
    direction.z += 2 * oblate * r.z;
    return scale(-gm / (r2 * sqrt(r2)), direction);
}

/* R-977 section 1.5.3, with the northward and the height coefficients that it misprints. */
static vec3 h_386_gravitation(vec3 r) {
    vec3 up = scale(1 / norm(r), r);
    double feet = ecef_to_place(r).height_m / FOOT;
    double down = 32.199497 * (1 + 1.847e-3 * up.z * up.z - 0.962e-7 * feet);
    vec3 north_by_cos_lat = step((vec3){0, 0, 1}, -up.z, up);
    return scale(FOOT, step(scale(-down, up), -0.10489 * up.z, north_by_cos_lat));
}

/* R-977 eq. 2-39, with constants fitted to the WGS-72 ellipsoid's field. */
static vec3 wgs72_gravity(fsw_place p) {
    double s2 = p.sin_lat * p.sin_lat, h = p.height_m;
    double surface = 9.7803326 + s2 * (0.0516305 + s2 * 0.0002294);
    return (vec3){-1.63e-8 * h * p.sin_lat * p.cos_lat, 0,
                  surface * (1 - (3.15704e-7 - 2.1027e-9 * s2) * h + 7.3745e-14 * h * h)};
}

/* R-977 sections 1.3.3, 1.4.3 and 1.6.3, in their feet. */
static vec3 surveyed_gravity(fsw_place p, double equator, double by_latitude, double by_height) {
    double share = 1 + by_latitude * p.sin_lat * p.sin_lat - by_height * p.height_m / FOOT;
    return (vec3){0, 0, FOOT * equator * share};
}

WIDE vec3 gravity_ned(const fsw_config *config, fsw_place place) {
    switch (config->settings.gravity) {
    case FSW_GRAVITY_WGS72:
        return wgs72_gravity(place);
    case FSW_GRAVITY_KT_73:
        return surveyed_gravity(place, 32.0882, 5.29e-3, 1e-7);
    case FSW_GRAVITY_LN_15:
        return surveyed_gravity(place, 32.0881576, 5.2888e-3, 0.955e-7);
    case FSW_GRAVITY_CAROUSEL_IV:
        return surveyed_gravity(place, 32.0881, 5.2648e-3, 0.9558e-7);
    case FSW_GRAVITY_CONSTANT:
        return (vec3){0, 0, config->origin_gravity};
    default:
        return apply(ecef_to_ned(place), gravity_ecef(config, place_to_ecef(place)));
    }
}

vec3 other_gravitation(const fsw_config *config, vec3 r) {
    switch (config->settings.gravity) {
    case FSW_GRAVITY_J2:
        return j2_gravitation(r, EARTH_GM, 1.08262982e-3, EARTH_A);
    case FSW_GRAVITY_SIGN_III: /* R-977 section 1.8.3, whose northward term has the wrong sign */
        return j2_gravitation(r, 1.407654e16 * FOOT * FOOT * FOOT, 1.0828e-3, 2.0925738e7 * FOOT);
    case FSW_GRAVITY_H_386:
        return h_386_gravitation(r);
    default: {
        fsw_place place = ecef_to_place(r);
        return add(unapply(ecef_to_ned(place), gravity_ned(config, place)), spin(spin(r)));
    }
    }
}
