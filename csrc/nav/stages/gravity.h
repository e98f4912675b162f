/* The gravity models, each as gravitation on the Earth's axes and as gravity on local ones. */
#pragma once
#include "nav/algorithm.h"
#include "nav/earth.h"

/* The even zonal harmonics of the level ellipsoid, which follow from WGS-84's four constants. */
#define EARTH_J2 1.0826298213133063e-3
#define EARTH_J4 -2.370911200533961e-6
#define EARTH_J6 6.083464988821034e-9
#define EARTH_J8 -1.426810879195e-11
#define EARTH_J10 1.21439275882e-14

/* Gravitation, without the centrifugal term, in any frame that shares the Earth's axis.
 * Degree n adds J (a/r)^n (P'[n+1](s) r/|r| - P'[n](s) z), with s the sine of geocentric latitude.
 */
INLINE vec3 normal_gravitation(vec3 r) {
    static const double zonal[] = {EARTH_J2, EARTH_J4, EARTH_J6, EARTH_J8, EARTH_J10};
    double inverse2 = 1 / dot(r, r), inverse = sqrt(inverse2), s = r.z * inverse;
    double ratio2 = EARTH_A * EARTH_A * inverse2, power = 1;
    double even = 0, odd = 1, radial = -1, axial = 0; /* even and odd are P'[n] and P'[n+1] */
#pragma GCC unroll 5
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

vec3 other_gravitation(const fsw_config *config, vec3 r);

/* Without the centrifugal term, in any frame that shares the Earth's axis. */
INLINE vec3 gravitation(const fsw_config *config, vec3 r) {
    bool is_normal = config->settings.gravity == FSW_GRAVITY_WGS84;
    return is_normal ? normal_gravitation(r) : other_gravitation(config, r);
}

/* With the centrifugal term. */
INLINE vec3 gravity_ecef(const fsw_config *config, vec3 r) {
    return sub(gravitation(config, r), spin(spin(r)));
}

vec3 gravity_ned(const fsw_config *config, fsw_place place);
