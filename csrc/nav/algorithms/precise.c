/* The default algorithm.
 *
 * High speed: fit a polynomial to six increments, and integrate rotation, velocity and position
 * over the fourth together, to sixth order. Intermediate: sum those on inertial axes, where
 * specific force and gravitation separate exactly. Slow: add gravitation by Simpson's rule. */
#include "nav/algorithm.h"
#include "nav/stages/gravity.h"
#include "nav/stages/vertical.h"

/* Angular rate and specific force, each times the sample's interval. */
typedef struct {
    vec3 w, f;
} twist;

INLINE twist twist_step(twist a, double k, twist b) {
    return (twist){step(a.w, k, b.w), step(a.f, k, b.f)};
}

INLINE twist twist_scale(double k, twist a) { return (twist){scale(k, a.w), scale(k, a.f)}; }

/* The Lie bracket: coning and sculling in one. */
INLINE twist bracket(twist a, twist b) {
    return (twist){cross(a.w, b.w), sub(cross(a.w, b.f), cross(b.w, a.f))};
}

/* With x running from -1/2 to 1/2 over the sample, and u(x) the polynomial whose integrals are the
 * window's increments: slope = 12 ∫ x u, and curve = ∫ (180 x² - 15) u. Both come by parts from
 * the running sum of increments, which is known at the edges and integrated by Gauss's rule. */
static precise_fit fit_window(fsw_window window) {
    static const double node[] = {-0.43056815579702629, -0.16999052179242813, 0.16999052179242813,
                                  0.43056815579702629};
    static const double weight[] = {0.17392742256872693, 0.32607257743127307, 0.32607257743127307,
                                    0.17392742256872693};
    double edge[FSW_WINDOW + 1], per_s = 1 / window.samples[window.at].dt_s;
    edge[window.at] = -0.5;
    for (int i = window.at; i < window.count; i++)
        edge[i + 1] = edge[i] + window.samples[i].dt_s * per_s;
    for (int i = window.at; i > 0; i--)
        edge[i - 1] = edge[i] - window.samples[i - 1].dt_s * per_s;

    precise_fit fit = {{0}, {0}};
    double area = 0, moment = 0;
    for (int j = window.count; j > 0; j--) {
        double basis[] = {1, 1, 1, 1}, divisor = 1;
        for (int m = 0; m <= window.count; m++) {
            if (m == j)
                continue;
            divisor *= edge[j] - edge[m];
            for (int g = 0; g < 4; g++)
                basis[g] *= node[g] - edge[m];
        }
        for (int g = 0; g < 4; g++) {
            area += weight[g] * basis[g] / divisor;
            moment += weight[g] * basis[g] / divisor * node[g];
        }
        int i = j - 1;
        fit.slope[i] = 12 * ((i < window.at ? 1 : i == window.at ? 0.5 : 0) - area);
        fit.curve[i] = (i == window.at ? 30 : 0) - 360 * moment;
    }
    return fit;
}

static void prepare(fsw_config *config) {
    fsw_sample even[FSW_WINDOW];
    for (int i = 0; i < FSW_WINDOW; i++)
        even[i].dt_s = 1;
    config->trailing_fit = fit_window((fsw_window){even, FSW_WINDOW, FSW_WINDOW - 1});
    config->centred_fit = fit_window((fsw_window){even, FSW_WINDOW, CENTRE});
}

/* A trailing or centred window whose intervals differ by no more than the rounding of stamps. */
INLINE bool is_even(const fsw_config *config, fsw_window window) {
    bool is_centred = config->settings.ahead && window.at == CENTRE && window.count == FSW_WINDOW;
    bool even = is_centred || window.at == FSW_WINDOW - 1;
    for (int i = 0; i < window.count; i++)
        even &= fabs(window.samples[i].dt_s - window.samples[window.at].dt_s) < EVEN_NS * 1e-9;
    return even;
}

/* The motion under a constant twist and a constant drift `p`: the Galilean group's exponential. */
INLINE thrust thrust_exp(twist t, vec3 p, double dt_s, bool is_small) {
    rotation_series c = is_small ? small_series(dot(t.w, t.w)) : series_of(dot(t.w, t.w));
    vec3 wf = cross(t.w, t.f), wwf = cross(t.w, wf);
    vec3 dv = add3(t.f, scale(c.c2, wf), scale(c.c3, wwf));
    vec3 dp = scale(dt_s, add3(scale(0.5, t.f), scale(c.c3, wf), scale(c.c4, wwf)));
    return (thrust){is_small ? small_quat_exp(t.w) : quat_exp(t.w), dv,
                    add(dp, bend(p, t.w, c.c2, c.c3)), dt_s};
}

/* The sixth-order Magnus step of Blanes, Casas and Ros, "Improved high order integrators based on
 * the Magnus expansion", with each bracket reversed since body rates multiply from the right.
 * A name ending in _p is the position part of that term, over the interval. */
INLINE thrust integrate(twist sum, twist slope, twist curve, double dt_s, bool is_small) {
    twist mid = twist_step(sum, -1.0 / 12, curve);
    twist c1 = bracket(slope, mid), inner = twist_step(c1, 2, curve);
    twist left = twist_step(slope, -1.0 / 60, bracket(inner, mid));
    twist right = twist_step(twist_step(c1, -1, curve), -20, mid);
    vec3 left_p = scale(-1.0 / 60, sub(inner.f, cross(mid.w, slope.f)));
    vec3 outer_p = step(sub(cross(left.w, slope.f), cross(right.w, left_p)), -20, left.f);
    return thrust_exp(twist_step(sum, 1.0 / 240, bracket(left, right)),
                      scale(dt_s * (1.0 / 240), outer_p), dt_s, is_small);
}

/* First a, then b on the axes where a ends. */
INLINE thrust follow(thrust a, thrust b) {
    return (thrust){quat_mul(a.rotation, b.rotation), add(a.dv, rotate(a.rotation, b.dv)),
                    add3(a.dp, scale(b.dt_s, a.dv), rotate(a.rotation, b.dp)), a.dt_s + b.dt_s};
}

INLINE thrust integrate_window(const precise_fit *fit, const twist *increments, int count, int at,
                               double dt_s, bool is_small) {
    twist slope = twist_scale(fit->slope[0], increments[0]),
          curve = twist_scale(fit->curve[0], increments[0]);
#pragma GCC unroll 6
    for (int i = 1; i < count; i++) {
        slope = twist_step(slope, fit->slope[i], increments[i]);
        curve = twist_step(curve, fit->curve[i], increments[i]);
    }
    return integrate(increments[at], slope, curve, dt_s, is_small);
}

WIDE static void strapdown(const fsw_config *config, fsw_block *block, fsw_window window) {
    twist increments[FSW_WINDOW] = {{{0, 0, 0}, {0, 0, 0}}};
    for (int i = 0; i < window.count; i++)
        increments[i] = (twist){window.samples[i].dtheta, window.samples[i].dv};
    precise_fit fit = !is_even(config, window) ? fit_window(window)
                      : window.at == CENTRE    ? config->centred_fit
                                               : config->trailing_fit;
    thrust next = integrate_window(&fit, increments, window.count, window.at,
                                   window.samples[window.at].dt_s, false);
    block->precise = block->dt_s == 0 ? next : follow(block->precise, next);
}

INLINE thrust thrust_in(const double *rows, int cycle) {
    return (thrust){quat_of(row_at(rows, 0, cycle), rows_get(rows, 1, cycle)),
                    rows_get(rows, 4, cycle), rows_get(rows, 7, cycle), row_at(rows, 10, cycle)};
}

WIDE static void append(fsw_block *block, const double *rows, int cycle) {
    thrust sample = thrust_in(rows, cycle);
    block->precise = block->dt_s == 0 ? sample : follow(block->precise, sample);
}

INLINE void integrate_cycles(precise_fit fit, wide_step in, double *restrict after, int at,
                             bool is_first) {
    INDEPENDENT
    for (int c = 0; c < WIDE_CYCLES; c++) {
        twist increments[FSW_WINDOW];
#pragma GCC unroll 6
        for (int i = 0; i < FSW_WINDOW; i++)
            increments[i] = (twist){rows_get(in.window[i], 1, c), rows_get(in.window[i], 4, c)};
        thrust t =
            integrate_window(&fit, increments, FSW_WINDOW, at, row_at(in.window[at], 0, c), true);
        if (!is_first)
            t = follow(thrust_in(in.before, c), t);
        after[c] = t.rotation.w;
        rows_put(after, 1, c, quat_vector(t.rotation));
        rows_put(after, 4, c, t.dv);
        rows_put(after, 7, c, t.dp);
        after[10 * WIDE_STRIDE + c] = t.dt_s;
    }
}

WIDE static void strapdown_wide(const fsw_config *config, const wide_step *step, double *after) {
    if (step->is_centred && step->before)
        integrate_cycles(config->centred_fit, *step, after, CENTRE, false);
    else if (step->is_centred)
        integrate_cycles(config->centred_fit, *step, after, CENTRE, true);
    else /* it is only ever asked for one sample's own block */
        integrate_cycles(config->trailing_fit, *step, after, FSW_WINDOW - 1, true);
}

WIDE static void velocity(const fsw_config *config, fsw_algorithm_state *state,
                          const fsw_block *block) {
    (void)config;
    state->precise.since = follow(state->precise.since, block->precise);
}

/* How a vector's components change when the axes turn through a small angle about z. */
INLINE vec3 turn_change(double angle, vec3 v) {
    double a2 = angle * angle, sine = angle * (1 - a2 / 6), versine = a2 * (0.5 - a2 / 24);
    return (vec3){sine * v.y - versine * v.x, -sine * v.x - versine * v.y, 0};
}

INLINE vec3 turned(double angle, vec3 v) { return add(v, turn_change(angle, v)); }

WIDE static void position(const fsw_config *config, fsw_algorithm_state *state) {
    precise_state *s = &state->precise;
    double dt = s->since.dt_s, angle = EARTH_RATE * dt;
    vec3 g0 = s->gravitation, coast = step(s->since.dp, dt, s->v);

    /* Holding gravitation places the end, and Hermite's rule the middle, well enough to find it. */
    vec3 to_end = step(coast, dt * dt / 2, g0);
    vec3 to_middle = step(scale(0.5, to_end), -dt / 8, step(s->since.dv, dt, g0));
    vec3 g1 = gravitation(config, add(s->r, to_middle));
    vec3 g2 = gravitation(config, add(s->r, to_end));
    vec3 dr = step(coast, dt * dt / 6, step(g0, 2, g1));
    vec3 dv = step(s->since.dv, dt / 6, add3(g0, scale(4, g1), g2));

    /* Follow the Earth. Small terms are summed first, so that r and v are rounded once. */
    s->r = add(s->r, add(dr, turn_change(angle, add(s->r, dr))));
    s->v = add(s->v, add(dv, turn_change(angle, add(s->v, dv))));
    s->gravitation = turned(angle, g2);
    s->last_dv = turned(angle / 2, s->since.dv);
    quat body_to_ecef = quat_mul(quat_exp((vec3){0, 0, -angle}), s->since.rotation);
    s->since = (thrust){.rotation = normalised(body_to_ecef)};
    if (damp_cartesian(config, state, &s->r, &s->v))
        s->gravitation = gravitation(config, s->r);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    mat3 ned_to_ecef = transpose(ecef_to_ned(pose->place));
    vec3 r = place_to_ecef(pose->place);
    state->precise = (precise_state){
        .r = r,
        .v = add(apply(ned_to_ecef, pose->v_ned), spin(r)),
        .gravitation = gravitation(config, r),
        .since = {.rotation = mat_to_quat(mat_mul(ned_to_ecef, pose->body_to_ned))},
    };
}

WIDE static void read_pose(const fsw_config *config, const fsw_algorithm_state *state,
                           fsw_pose *pose, vec3 *dv_ned) {
    (void)config;
    const precise_state *s = &state->precise;
    pose->place = ecef_to_place(s->r);
    mat3 to_ned = ecef_to_ned(pose->place);
    pose->v_ned = apply(to_ned, sub(s->v, spin(s->r)));
    pose->body_to_ned = mat_mul(to_ned, quat_to_mat(s->since.rotation));
    *dv_ned = apply(to_ned, s->last_dv);
}

const fsw_algorithm fsw_precise = {prepare,
                                   load,
                                   strapdown,
                                   velocity,
                                   position,
                                   read_pose,
                                   sizeof(precise_state),
                                   strapdown_wide,
                                   sizeof(thrust) / sizeof(double),
                                   append};
