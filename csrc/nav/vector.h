/* Vectors, quaternions and matrices, by value. */
#pragma once
#include "nav/wide.h"
#include <math.h>

#define PI 3.14159265358979323846
#define DEGREES (180 / PI)
#define ZERO3 ((vec3){0, 0, 0})
#define NO_ROTATION ((quat){1, 0, 0, 0})
#define IDENTITY ((mat3){{1, 0, 0}, {0, 1, 0}, {0, 0, 1}})

INLINE vec3 add(vec3 a, vec3 b) { return (vec3){a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE vec3 add3(vec3 a, vec3 b, vec3 c) { return add(add(a, b), c); }
INLINE vec3 sub(vec3 a, vec3 b) { return (vec3){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE vec3 scale(double k, vec3 a) { return (vec3){k * a.x, k * a.y, k * a.z}; }
INLINE double dot(vec3 a, vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE double norm(vec3 a) { return sqrt(dot(a, a)); }
INLINE vec3 mean(vec3 a, vec3 b) { return scale(0.5, add(a, b)); }

/* a + k b */
INLINE vec3 step(vec3 a, double k, vec3 b) { return add(a, scale(k, b)); }

INLINE vec3 cross(vec3 a, vec3 b) {
    return (vec3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

INLINE vec3 quat_vector(quat q) { return (vec3){q.x, q.y, q.z}; }
INLINE quat quat_of(double w, vec3 v) { return (quat){w, v.x, v.y, v.z}; }
INLINE quat conjugate(quat q) { return (quat){q.w, -q.x, -q.y, -q.z}; }
INLINE quat quat_scale(double k, quat q) { return quat_of(k * q.w, scale(k, quat_vector(q))); }

INLINE quat quat_mul(quat p, quat q) {
    vec3 a = quat_vector(p), b = quat_vector(q);
    return quat_of(p.w * q.w - dot(a, b), add3(scale(p.w, b), scale(q.w, a), cross(a, b)));
}

INLINE quat normalised(quat q) {
    return quat_scale(1 / sqrt(q.w * q.w + dot(quat_vector(q), quat_vector(q))), q);
}

INLINE vec3 rotate(quat q, vec3 v) {
    vec3 twice = scale(2, cross(quat_vector(q), v));
    return add3(v, scale(q.w, twice), cross(quat_vector(q), twice));
}

/* The rotation through |phi| about phi, up to 0.05 rad: the series leaves out less than 1e-17. */
INLINE quat small_quat_exp(vec3 phi) {
    double a2 = dot(phi, phi);
    return quat_of(1 - a2 * (1.0 / 8 - a2 * (1.0 / 384 - a2 * (1.0 / 46080))),
                   scale(0.5 - a2 * (1.0 / 48 - a2 * (1.0 / 3840 - a2 * (1.0 / 645120))), phi));
}

INLINE quat quat_exp(vec3 phi) {
    if (dot(phi, phi) <= 0.0025)
        return small_quat_exp(phi);
    double angle = norm(phi);
    return quat_of(cos(angle / 2), scale(sin(angle / 2) / angle, phi));
}

/* The shortest rotation vector of a unit quaternion. */
INLINE vec3 quat_log(quat q) {
    double sine = norm(quat_vector(q)), half = atan2(sine, fabs(q.w));
    return scale(copysign(sine > 0 ? 2 * half / sine : 2, q.w), quat_vector(q));
}

/* c[n] is the sum over k of (-a2)^k / (n + 2k)!, for a rotation whose angle squared is a2.
 * A rotation's mean is I + c2 [phi x] + c3 [phi x]^2, and its double integral takes c3 and c4. */
typedef struct {
    double c2, c3, c4;
} rotation_series;

INLINE rotation_series series_from(double a2, double c4, double c5) {
    return (rotation_series){0.5 - a2 * c4, 1.0 / 6 - a2 * c5, c4};
}

/* Up to 0.1 rad this leaves out less than 1e-16. */
INLINE rotation_series small_series(double a2) {
    return series_from(a2, 1.0 / 24 - a2 * (1.0 / 720 - a2 * (1.0 / 40320 - a2 * (1.0 / 3628800))),
                       1.0 / 120 - a2 * (1.0 / 5040 - a2 * (1.0 / 362880 - a2 * (1.0 / 39916800))));
}

INLINE rotation_series series_of(double a2) {
    if (a2 < 0.01)
        return small_series(a2);
    double angle = sqrt(a2);
    return series_from(a2, (cos(angle) - 1 + a2 / 2) / (a2 * a2),
                       (sin(angle) / angle - 1 + a2 / 6) / (a2 * a2));
}

/* (I + k1 [phi x] + k2 [phi x]^2) v */
INLINE vec3 bend(vec3 v, vec3 phi, double k1, double k2) {
    return add(v, cross(phi, step(scale(k1, v), k2, cross(phi, v))));
}

INLINE vec3 apply(mat3 m, vec3 v) { return (vec3){dot(m.x, v), dot(m.y, v), dot(m.z, v)}; }

/* The transpose of m, applied to v. */
INLINE vec3 unapply(mat3 m, vec3 v) {
    return add3(scale(v.x, m.x), scale(v.y, m.y), scale(v.z, m.z));
}

INLINE mat3 mat_mul(mat3 a, mat3 b) {
    return (mat3){unapply(b, a.x), unapply(b, a.y), unapply(b, a.z)};
}

INLINE mat3 transpose(mat3 m) {
    return (mat3){{m.x.x, m.y.x, m.z.x}, {m.x.y, m.y.y, m.z.y}, {m.x.z, m.y.z, m.z.z}};
}

/* m (I + k1 [phi x] + k2 [phi x]^2) */
INLINE mat3 mat_bend(mat3 m, vec3 phi, double k1, double k2) {
    return (mat3){bend(m.x, phi, -k1, k2), bend(m.y, phi, -k1, k2), bend(m.z, phi, -k1, k2)};
}

/* a + k b */
INLINE mat3 mat_step(mat3 a, double k, mat3 b) {
    return (mat3){step(a.x, k, b.x), step(a.y, k, b.y), step(a.z, k, b.z)};
}

/* To first order: R-977, eq. 2-56. */
INLINE mat3 orthonormalised(mat3 m) {
    return mat_step(m, -0.5, mat_mul(m, mat_step(mat_mul(transpose(m), m), -1, IDENTITY)));
}

INLINE mat3 quat_to_mat(quat q) {
    double xx = q.x * q.x, yy = q.y * q.y, zz = q.z * q.z;
    return (mat3){{1 - 2 * (yy + zz), 2 * (q.x * q.y - q.w * q.z), 2 * (q.x * q.z + q.w * q.y)},
                  {2 * (q.x * q.y + q.w * q.z), 1 - 2 * (xx + zz), 2 * (q.y * q.z - q.w * q.x)},
                  {2 * (q.x * q.z - q.w * q.y), 2 * (q.y * q.z + q.w * q.x), 1 - 2 * (xx + yy)}};
}

/* Shepperd's method: start from the largest component. The scalar part is never negative. */
INLINE quat mat_to_quat(mat3 m) {
    double trace = m.x.x + m.y.y + m.z.z;
    vec3 skew = {m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y};
    quat q;
    if (trace >= m.x.x && trace >= m.y.y && trace >= m.z.z)
        q = quat_of(1 + trace, skew);
    else if (m.x.x >= m.y.y && m.x.x >= m.z.z)
        q = (quat){skew.x, 1 + 2 * m.x.x - trace, m.x.y + m.y.x, m.x.z + m.z.x};
    else if (m.y.y >= m.z.z)
        q = (quat){skew.y, m.x.y + m.y.x, 1 + 2 * m.y.y - trace, m.y.z + m.z.y};
    else
        q = (quat){skew.z, m.x.z + m.z.x, m.y.z + m.z.y, 1 + 2 * m.z.z - trace};
    return normalised(q.w < 0 ? quat_scale(-1, q) : q);
}

/* Euler angles are held as (roll, pitch, heading), and applied heading first. */
INLINE mat3 euler_to_mat(vec3 angles) {
    double sr = sin(angles.x), cr = cos(angles.x), sp = sin(angles.y), cp = cos(angles.y);
    double sh = sin(angles.z), ch = cos(angles.z);
    return (mat3){{cp * ch, sr * sp * ch - cr * sh, cr * sp * ch + sr * sh},
                  {cp * sh, sr * sp * sh + cr * ch, cr * sp * sh - sr * ch},
                  {-sp, sr * cp, cr * cp}};
}

/* Each angle's sine and cosine, to a common scale.
 * Within 1e-8 rad of the vertical, roll and heading are one rotation: heading takes it all. */
INLINE void euler_sines(mat3 m, vec3 *sines, vec3 *cosines) {
    double level = sqrt(m.z.y * m.z.y + m.z.z * m.z.z);
    *sines = level < 1e-8 ? (vec3){0, -m.z.x, -m.x.y} : (vec3){m.z.y, -m.z.x, m.y.x};
    *cosines = level < 1e-8 ? (vec3){1, level, m.y.y} : (vec3){m.z.z, level, m.x.x};
}

INLINE vec3 mat_to_euler(mat3 m) {
    vec3 s, c;
    euler_sines(m, &s, &c);
    return (vec3){atan2(s.x, c.x), atan2(s.y, c.y), atan2(s.z, c.z)};
}

INLINE double wrap_pi(double angle) { return remainder(angle, 2 * PI); }
