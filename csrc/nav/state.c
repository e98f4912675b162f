#include "nav/state.h"
#include "nav/earth.h"

fsw_pose state_to_pose(const fsw_state *s) {
    vec3 angles_deg = {remainder(s->roll_deg, 360), remainder(s->pitch_deg, 360),
                       remainder(s->heading_deg, 360)};
    return (fsw_pose){
        place_at(s->lat_deg / DEGREES, remainder(s->lon_deg, 360) / DEGREES, s->height_m),
        {s->vn_mps, s->ve_mps, s->vd_mps},
        euler_to_mat(scale(1 / DEGREES, angles_deg))};
}

double compass_deg(double angle) {
    double degrees = angle * DEGREES + (angle < 0 ? 360 : 0);
    return degrees >= 360 ? 0 : degrees;
}

/* Past 2^53 the count does not fit a double, so the whole seconds go separately. */
double ns_to_seconds(int64_t time_ns) {
    if (time_ns < INT64_C(1) << 53)
        return (double)time_ns / 1e9;
    return (double)(time_ns / 1000000000) + (double)(time_ns % 1000000000) / 1e9;
}

fsw_state pose_to_state(const fsw_pose *pose, int64_t time_ns) {
    vec3 angles = mat_to_euler(pose->body_to_ned);
    double lon_deg = atan2(pose->place.sin_lon, pose->place.cos_lon) * DEGREES;
    return (fsw_state){ns_to_seconds(time_ns),
                       atan2(pose->place.sin_lat, pose->place.cos_lat) * DEGREES,
                       lon_deg >= 180 ? -180 : lon_deg,
                       pose->place.height_m,
                       pose->v_ned.x,
                       pose->v_ned.y,
                       pose->v_ned.z,
                       angles.x * DEGREES,
                       angles.y * DEGREES,
                       compass_deg(angles.z)};
}
