/* Savage's three-speed algorithm, with coning, sculling and scrolling, by the sixteen steps of
 * Waldmann, "Sculling and scrolling effects on the performance of multirate terrestrial strapdown
 * navigation algorithms", section 3.
 *
 * Waldmann holds radii, gravity and Earth rate from the start of a slow cycle. Here they are taken
 * at its middle, which costs nothing and removes the largest error. */
#include "nav/stages/geodetic.h"
#include "nav/stages/vertical.h"

/* Steps 1 to 7. Steps 4 and 5 take the sample's interval, and step 7 has one term twice in print.
 */
INLINE savage_block gather(savage_block before, fsw_sample own, fsw_sample last) {
    savage_block *b = &before;
    double dt = own.dt_s, stretch = dt / last.dt_s;
    vec3 phi = own.dtheta, beta = own.dv, alpha = b->alpha, upsilon = b->upsilon;
    vec3 phi_before = scale(stretch, last.dtheta), beta_before = scale(stretch, last.dv);
    vec3 phi_change = sub(phi, phi_before), beta_change = sub(beta, beta_before);
    vec3 phi_area = scale(dt / 12, step(phi_before, 5, phi));
    vec3 beta_area = scale(dt / 12, step(beta_before, 5, beta));

    vec3 scrolling_a = add(cross(step(alpha, -1.0 / 12, phi_change), beta_area),
                           cross(step(upsilon, -1.0 / 12, beta_change), phi_area));
    vec3 scrolling_b = add3(
        cross(step(b->s_upsilon, dt / 24, beta_change), phi),
        cross(beta, step(b->s_alpha, dt / 24, phi_change)),
        scale(dt, cross(step(alpha, -1.0 / 6, phi_change), step(upsilon, -1.0 / 6, beta_change))));
    scrolling_b = step(scale(1.0 / 6, scrolling_b), -dt / 2160, cross(phi_change, beta_change));
    b->scrolling = add3(step(b->scrolling, dt, b->sculling), scale(0.5, scrolling_a), scrolling_b);

    vec3 alpha_lead = step(alpha, 1.0 / 6, phi_before),
         upsilon_lead = step(upsilon, 1.0 / 6, beta_before);
    b->coning = step(b->coning, 0.5, cross(alpha_lead, phi));
    b->sculling = step(b->sculling, 0.5, add(cross(alpha_lead, beta), cross(upsilon_lead, phi)));
    b->s_alpha = add3(b->s_alpha, scale(dt, alpha), phi_area);
    b->s_upsilon = add3(b->s_upsilon, scale(dt, upsilon), beta_area);
    b->alpha = add(alpha, phi);
    b->upsilon = add(upsilon, beta);
    return *b;
}

static void strapdown(const fsw_config *config, fsw_block *block, fsw_window window) {
    (void)config;
    const fsw_sample *own = &window.samples[window.at];
    block->savage = gather(block->savage, *own, window.at ? own[-1] : *own);
}

INLINE fsw_sample sample_at(const double *rows, int c) {
    return (fsw_sample){
        .dt_s = row_at(rows, 0, c), .dtheta = rows_get(rows, 1, c), .dv = rows_get(rows, 4, c)};
}

WIDE static void strapdown_wide(const fsw_config *config, const wide_step *step, double *after) {
    (void)config;
    static const double zeros[WIDE_WORDS * WIDE_STRIDE];
    const double *in = step->before ? step->before : zeros, *own = step->window[FSW_WINDOW - 1],
                 *last = step->window[FSW_WINDOW - 2];
    INDEPENDENT
    for (int c = 0; c < WIDE_CYCLES; c++) {
        savage_block b = {rows_get(in, 0, c), rows_get(in, 3, c),  rows_get(in, 6, c),
                          rows_get(in, 9, c), rows_get(in, 12, c), rows_get(in, 15, c),
                          rows_get(in, 18, c)};
        b = gather(b, sample_at(own, c), sample_at(last, c));
        vec3 words[] = {b.alpha,     b.coning,   b.upsilon,  b.s_alpha,
                        b.s_upsilon, b.sculling, b.scrolling};
#pragma GCC unroll 7
        for (int i = 0; i < 7; i++)
            rows_put(after, 3 * i, c, words[i]);
    }
}

/* How far the local level has turned, after this time and this much travel. */
INLINE vec3 zeta_after(const savage_state *s, double elapsed_s, vec3 travelled) {
    return step(ned_transport(&s->middle, travelled), elapsed_s, earth_rate_ned(s->middle.place));
}

INLINE vec3 on_turned_axes(vec3 zeta, vec3 v) { return bend(v, zeta, -1, 0.5); }

/* Steps 8 to 14. Step 12 takes 1/6, and step 14 the mean of two local levels. */
WIDE static void velocity(const fsw_config *config, fsw_algorithm_state *state,
                          const fsw_block *block) {
    (void)config;
    savage_state *s = &state->savage;
    const savage_block *b = &block->savage;
    double dt = block->dt_s;
    rotation_series c = series_of(dot(b->alpha, b->alpha));
    vec3 dv_body = add(bend(b->upsilon, b->alpha, c.c2, c.c3), b->sculling);
    vec3 swept = add(cross(b->s_alpha, b->upsilon), cross(b->alpha, b->s_upsilon));
    vec3 dr_body =
        add3(b->s_upsilon, step(scale(c.c3, swept), c.c4, cross(b->alpha, swept)), b->scrolling);
    vec3 dv = rotate(s->body_to_frame, dv_body), dr = rotate(s->body_to_frame, dr_body);
    s->body_to_frame = quat_mul(s->body_to_frame, quat_exp(add(b->alpha, b->coning)));

    vec3 v_middle = step(s->v, dt / 2, s->acceleration);
    vec3 zeta = zeta_after(s, state->cycle_s + dt, step(s->travelled, dt, v_middle));
    vec3 dv_gravity = scale(dt, ned_acceleration(&s->middle, v_middle));
    dr = step(on_turned_axes(s->zeta, dr), -dt / 6, cross(sub(zeta, s->zeta), dv));
    dv = on_turned_axes(mean(s->zeta, zeta), dv);
    s->travelled = add3(s->travelled, scale(dt, step(s->v, 0.5, dv_gravity)), dr);
    s->acceleration = scale(1 / dt, add(dv, dv_gravity));
    s->v = add3(s->v, dv_gravity, dv);
    s->dv = add(s->dv, dv);
    s->zeta = zeta;
}

INLINE void begin_cycle(const fsw_config *config, fsw_algorithm_state *state) {
    savage_state *s = &state->savage;
    vec3 ahead = geodetic_change(&s->middle, scale(config->cycle_s / 2, s->v));
    s->middle = geodetic_at(config, state, s->lat + ahead.x, s->lon, s->height_m + ahead.z);
    /* The sum is centred on the local level of half a cycle ago. */
    s->last_dv = bend(s->dv, ned_transport(&s->middle, s->travelled), -0.5, 0);
    s->travelled = s->zeta = s->dv = ZERO3;
}

/* Steps 15 and 16. */
WIDE static void position(const fsw_config *config, fsw_algorithm_state *state) {
    savage_state *s = &state->savage;
    vec3 zeta = zeta_after(s, state->cycle_s, s->travelled);
    s->body_to_frame = normalised(quat_mul(quat_exp(scale(-1, zeta)), s->body_to_frame));
    vec3 moved = geodetic_change(&s->middle, s->travelled);
    s->lat += moved.x;
    s->lon = fabs(s->lon) > PI ? wrap_pi(s->lon + moved.y) : s->lon + moved.y;
    s->height_m += moved.z;
    damp_local(config, state, &s->height_m, &s->v);
    begin_cycle(config, state);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    savage_state *s = &state->savage;
    s->middle = geodetic_of(config, state, pose->place);
    s->lat = s->middle.lat, s->lon = s->middle.lon, s->height_m = s->middle.height_m;
    s->body_to_frame = mat_to_quat(pose->body_to_ned);
    s->v = pose->v_ned;
    begin_cycle(config, state);
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    (void)config;
    const savage_state *s = &state->savage;
    *pose = (fsw_pose){place_at(s->lat, s->lon, s->height_m), s->v, quat_to_mat(s->body_to_frame)};
    *dv_ned = s->last_dv;
}

const fsw_algorithm fsw_savage = {NULL,
                                  load,
                                  strapdown,
                                  velocity,
                                  position,
                                  read_pose,
                                  sizeof(savage_state),
                                  strapdown_wide,
                                  sizeof(savage_block) / sizeof(double),
                                  NULL};
