/* The WGS-84 Earth: its shape and its rotation. */
#pragma once
#include "nav/vector.h"

#define EARTH_A 6378137.0
#define EARTH_F (1 / 298.257223563)
#define EARTH_E2 (EARTH_F * (2 - EARTH_F))
#define EARTH_GM 3.986004418e14
#define EARTH_RATE 7.292115e-5

/* The Earth's rate crossed with a vector, in any frame that shares the Earth's axis. */
INLINE vec3 spin(vec3 r) { return (vec3){-EARTH_RATE * r.y, EARTH_RATE * r.x, 0}; }

INLINE double prime_vertical_radius(double sin_lat) {
    return EARTH_A / sqrt(1 - EARTH_E2 * sin_lat * sin_lat);
}

INLINE fsw_place place_at(double lat, double lon, double height_m) {
    return (fsw_place){sin(lat), cos(lat), sin(lon), cos(lon), height_m};
}

INLINE vec3 place_to_ecef(fsw_place p) {
    double radius = prime_vertical_radius(p.sin_lat), across = (radius + p.height_m) * p.cos_lat;
    return (vec3){across * p.cos_lon, across * p.sin_lon,
                  (radius * (1 - EARTH_E2) + p.height_m) * p.sin_lat};
}

/* Bowring's iteration on the reduced latitude; two rounds reach rounding at any flying height. */
INLINE fsw_place ecef_to_place(vec3 r) {
    double across = sqrt(r.x * r.x + r.y * r.y), up = r.z, out = (1 - EARTH_E2) * across;
    for (int round = 0; round < 2; round++) {
        double s = (1 - EARTH_F) * up, inverse = 1 / sqrt(s * s + out * out), c = out * inverse;
        s *= inverse;
        up = r.z + EARTH_E2 * EARTH_A / (1 - EARTH_F) * s * s * s;
        out = across - EARTH_E2 * EARTH_A * c * c * c;
    }
    double inverse = 1 / sqrt(up * up + out * out), s = up * inverse, c = out * inverse;
    double height_m = across * c + r.z * s - EARTH_A * sqrt(1 - EARTH_E2 * s * s);
    if (across == 0)
        return (fsw_place){s, c, 0, 1, height_m};
    return (fsw_place){s, c, r.y / across, r.x / across, height_m};
}

INLINE mat3 ecef_to_ned(fsw_place p) {
    return (mat3){{-p.sin_lat * p.cos_lon, -p.sin_lat * p.sin_lon, p.cos_lat},
                  {-p.sin_lon, p.cos_lon, 0},
                  {-p.cos_lat * p.cos_lon, -p.cos_lat * p.sin_lon, -p.sin_lat}};
}

INLINE vec3 earth_rate_ned(fsw_place p) {
    return (vec3){EARTH_RATE * p.cos_lat, 0, -EARTH_RATE * p.sin_lat};
}

/* How a level frame turns about its level axes as it is carried over the Earth. `axis` is the
 * Earth's axis in that frame. This is R-977's eqs. 2-72 to 2-74 with no wander angle in them, so
 * that it holds at a pole; the meridian radius has the power 3/2 that the report misprints. */
INLINE vec3 transport_rate(vec3 axis, double height_m, vec3 v) {
    double shrink = 1 - EARTH_E2 * axis.z * axis.z, east_m = EARTH_A / sqrt(shrink);
    double north_m = east_m * (1 - EARTH_E2) / shrink;
    double extra =
        EARTH_E2 * east_m / (shrink * (north_m + height_m)) * (axis.x * v.x + axis.y * v.y);
    return scale(1 / (east_m + height_m), (vec3){v.y + extra * axis.y, -v.x - extra * axis.x, 0});
}

/* A frame that points north turns without bound at a pole, and is not trusted past 89.95°. */
#define POLAR_COS_LAT 8.7e-4

/* A level frame at a place: its down axis is the ellipsoid's normal or points at the Earth's
 * centre, and its x axis is `wander` clockwise of north. */
INLINE quat level_to_ned(fsw_place p, bool is_geocentric, double wander) {
    vec3 down = apply(ecef_to_ned(p), scale(-1, place_to_ecef(p)));
    double tilt = is_geocentric ? atan2(down.x, down.z) : 0;
    return quat_mul(quat_exp((vec3){0, tilt, 0}), quat_exp((vec3){0, 0, wander}));
}
