#include "nav/state.h"
#include "nav/earth.h"
#include "nav/wide.h"

#define TAN_PI_8 0.41421356237309503
#define TAN_PI_16 0.19891236737965800
#define TAN_3_PI_16 0.66817863791929891

fsw_pose state_to_pose(const fsw_state *s) {
    vec3 angles_deg = {remainder(s->roll_deg, 360), remainder(s->pitch_deg, 360),
                       remainder(s->heading_deg, 360)};
    return (fsw_pose){
        place_at(s->lat_deg / DEGREES, remainder(s->lon_deg, 360) / DEGREES, s->height_m),
        {s->vn_mps, s->ve_mps, s->vd_mps},
        euler_to_mat(scale(1 / DEGREES, angles_deg))};
}

static inline double on_compass(double degrees) {
    degrees += degrees < 0 ? 360 : 0;
    return degrees >= 360 ? 0 : degrees;
}

double compass_deg(double angle) { return on_compass(angle * DEGREES); }

/* Past 2^53 the count does not fit a double, so the whole seconds go separately. */
double ns_to_seconds(int64_t time_ns) {
    if (time_ns < INT64_C(1) << 53)
        return (double)time_ns / 1e9;
    return (double)(time_ns / 1000000000) + (double)(time_ns % 1000000000) / 1e9;
}

/* atan2 in degrees, with no branch, so that it vectorises: libm's would take half of all the time
 * of a row. The angle is brought within 11.25° of zero, where the series leaves out under 1e-18. */
INLINE double atan2_deg(double y, double x) {
    double ax = fabs(x), ay = fabs(y), low = ay < ax ? ay : ax, high = ay < ax ? ax : ay;
    double tangent = low > TAN_PI_16 * high ? TAN_PI_8 : 0,
           base = low > TAN_PI_16 * high ? 22.5 : 0;
    tangent = low > TAN_3_PI_16 * high ? 1 : tangent;
    base = low > TAN_3_PI_16 * high ? 45 : base;
    double t = (low - tangent * high) / (high > 0 ? high + tangent * low : 1), z = t * t,
           z2 = z * z;
    double odd =
        1.0 / 3 +
        z2 * (1.0 / 7 + z2 * (1.0 / 11 + z2 * (1.0 / 15 + z2 * (1.0 / 19 + z2 * (1.0 / 23)))));
    double even = 1.0 / 5 + z2 * (1.0 / 9 + z2 * (1.0 / 13 + z2 * (1.0 / 17 + z2 * (1.0 / 21))));
    double angle = base + DEGREES * (t + t * z * (z * even - odd));
    angle = ay > ax ? 90 - angle : angle;
    return copysign(x < 0 ? 180 - angle : angle, y);
}

WIDE void poses_to_states(const fsw_pose *poses, int count, fsw_state *states) {
    enum { LAT, LON, ROLL, PITCH, HEADING, ANGLES };
    double y[MOST_POSES * ANGLES], x[MOST_POSES * ANGLES];
    for (int i = 0; i < count; i++) {
        const fsw_place *p = &poses[i].place;
        double *own_y = y + i * ANGLES, *own_x = x + i * ANGLES;
        vec3 sines, cosines;
        euler_sines(poses[i].body_to_ned, &sines, &cosines);
        own_y[LAT] = p->sin_lat, own_y[LON] = p->sin_lon;
        own_x[LAT] = p->cos_lat, own_x[LON] = p->cos_lon;
        own_y[ROLL] = sines.x, own_y[PITCH] = sines.y, own_y[HEADING] = sines.z;
        own_x[ROLL] = cosines.x, own_x[PITCH] = cosines.y, own_x[HEADING] = cosines.z;
    }
    for (int i = 0; i < count * ANGLES; i++)
        y[i] = atan2_deg(y[i], x[i]);
    for (int i = 0; i < count; i++) {
        const double *deg = y + i * ANGLES;
        vec3 v = poses[i].v_ned;
        states[i] = (fsw_state){states[i].time_s,
                                deg[LAT],
                                deg[LON] >= 180 ? -180 : deg[LON],
                                poses[i].place.height_m,
                                v.x,
                                v.y,
                                v.z,
                                deg[ROLL],
                                deg[PITCH],
                                on_compass(deg[HEADING])};
    }
}

fsw_state pose_to_state(const fsw_pose *pose, int64_t time_ns) {
    fsw_state state = {.time_s = ns_to_seconds(time_ns)};
    poses_to_states(pose, 1, &state);
    return state;
}
