/* Position as latitude, longitude and height, for the algorithms whose frame points north. */
#pragma once
#include "nav/stages/gravity.h"

/* All but the gravity. */
INLINE geodetic geodetic_shape(double lat, double lon, double height_m) {
    fsw_place place = {sin(lat), cos(lat), 0, 1, height_m}; /* nothing here needs the longitude */
    double shrink = 1 - EARTH_E2 * place.sin_lat * place.sin_lat, east_m = EARTH_A / sqrt(shrink);
    double north_m = east_m * (1 - EARTH_E2) / shrink;
    return (geodetic){lat,
                      lon,
                      height_m,
                      place,
                      1 / (north_m + height_m),
                      1 / (east_m + height_m),
                      place.sin_lat / place.cos_lat,
                      ZERO3};
}

INLINE geodetic geodetic_at(const fsw_config *config, fsw_algorithm_state *state, double lat,
                            double lon, double height_m) {
    geodetic at = geodetic_shape(lat, fabs(lon) > PI ? wrap_pi(lon) : lon, height_m);
    at.gravity = gravity_ned(config, at.place);
    if (at.place.cos_lat < POLAR_COS_LAT)
        state->fault = FSW_NEAR_POLE;
    return at;
}

INLINE geodetic geodetic_of(const fsw_config *config, fsw_algorithm_state *state, fsw_place p) {
    return geodetic_at(config, state, atan2(p.sin_lat, p.cos_lat), atan2(p.sin_lon, p.cos_lon),
                       p.height_m);
}

INLINE fsw_place geodetic_place(const geodetic *at) {
    return (fsw_place){at->place.sin_lat, at->place.cos_lat, sin(at->lon), cos(at->lon),
                       at->height_m};
}

/* How the north-east-down frame turns over the Earth with a velocity, or over a distance. */
INLINE vec3 ned_transport(const geodetic *at, vec3 v) {
    return (vec3){v.y * at->per_east_m, -v.x * at->per_north_m,
                  -v.y * at->per_east_m * at->tan_lat};
}

/* Gravity and the Coriolis terms. */
INLINE vec3 ned_acceleration(const geodetic *at, vec3 v) {
    return sub(at->gravity, cross(step(ned_transport(at, v), 2, earth_rate_ned(at->place)), v));
}

/* How latitude, longitude and height change with a velocity, or over a distance. */
INLINE vec3 geodetic_change(const geodetic *at, vec3 v) {
    return (vec3){v.x * at->per_north_m, v.y * at->per_east_m / at->place.cos_lat, -v.z};
}
