/* The WGS-84 Earth: its shape, its rotation and its normal gravitation. */
#pragma once
#include "nav/vector.h"

#define EARTH_A 6378137.0
#define EARTH_F (1 / 298.257223563)
#define EARTH_E2 (EARTH_F * (2 - EARTH_F))
#define EARTH_GM 3.986004418e14
#define EARTH_RATE 7.292115e-5

/* The even zonal harmonics of the level ellipsoid, which follow from the four above. */
#define EARTH_J2 1.0826298213133063e-3
#define EARTH_J4 -2.370911200533961e-6
#define EARTH_J6 6.083464988821034e-9
#define EARTH_J8 -1.426810879195e-11
#define EARTH_J10 1.21439275882e-14

/* The Earth's rate crossed with a vector, in any frame that shares the Earth's axis. */
static inline vec3 spin(vec3 r) { return (vec3){-EARTH_RATE * r.y, EARTH_RATE * r.x, 0}; }

/* Gravitation, without the centrifugal term, in any frame that shares the Earth's axis.
 * Degree n adds J (a/r)^n (P'[n+1](s) r/|r| - P'[n](s) z), with s the sine of geocentric latitude.
 */
static inline vec3 normal_gravitation(vec3 r) {
    static const double zonal[] = {EARTH_J2, EARTH_J4, EARTH_J6, EARTH_J8, EARTH_J10};
    double inverse2 = 1 / dot(r, r), inverse = sqrt(inverse2), s = r.z * inverse;
    double ratio2 = EARTH_A * EARTH_A * inverse2, power = 1;
    double even = 0, odd = 1, radial = -1, axial = 0; /* even and odd are P'[n] and P'[n+1] */
    for (int k = 0; k < 5; k++) {
        double n = 2 * k + 2;
        even = (2 * n - 1) / (n - 1) * s * odd - n / (n - 1) * even;
        odd = (2 * n + 1) / n * s * even - (n + 1) / n * odd;
        power *= ratio2;
        radial += zonal[k] * power * odd;
        axial -= zonal[k] * power * even;
    }
    vec3 direction = scale(radial * inverse, r);
    direction.z += axial;
    return scale(EARTH_GM * inverse2, direction);
}

static inline double prime_vertical_radius(double sin_lat) {
    return EARTH_A / sqrt(1 - EARTH_E2 * sin_lat * sin_lat);
}

static inline fsw_place place_at(double lat, double lon, double height_m) {
    return (fsw_place){sin(lat), cos(lat), sin(lon), cos(lon), height_m};
}

static inline vec3 place_to_ecef(fsw_place p) {
    double radius = prime_vertical_radius(p.sin_lat), across = (radius + p.height_m) * p.cos_lat;
    return (vec3){across * p.cos_lon, across * p.sin_lon,
                  (radius * (1 - EARTH_E2) + p.height_m) * p.sin_lat};
}

/* Bowring's iteration on the reduced latitude; two rounds reach rounding at any flying height. */
static inline fsw_place ecef_to_place(vec3 r) {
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

static inline mat3 ecef_to_ned(fsw_place p) {
    return (mat3){{-p.sin_lat * p.cos_lon, -p.sin_lat * p.sin_lon, p.cos_lat},
                  {-p.sin_lon, p.cos_lon, 0},
                  {-p.cos_lat * p.cos_lon, -p.cos_lat * p.sin_lon, -p.sin_lat}};
}

static inline vec3 earth_rate_ned(fsw_place p) {
    return (vec3){EARTH_RATE * p.cos_lat, 0, -EARTH_RATE * p.sin_lat};
}

/* Normal gravity, centrifugal term included. */
static inline vec3 normal_gravity_ned(fsw_place p) {
    vec3 r = place_to_ecef(p);
    return apply(ecef_to_ned(p), sub(normal_gravitation(r), spin(spin(r))));
}
