/* Wu and Pan, "Velocity/Position Integration Formula (II)": their two-sample updates, and the TN,
 * SV1 and SV2 updates that they compare them with. Equation numbers are theirs. */
#include "nav/stages/geodetic.h"
#include "nav/stages/vertical.h"

/* Two samples of unequal length are shared out again between the cycle's halves, on a line. */
static void strapdown(const fsw_config *config, fsw_block *block, fsw_window window) {
    (void)config;
    const fsw_sample *own = &window.samples[window.at];
    wu_pan_block *b = &block->wu_pan;
    if (block->dt_s > 0) {
        double half_s = (block->dt_s + own->dt_s) / 2;
        double k_second = half_s / own->dt_s, k_first = -half_s / block->dt_s;
        b->dtheta_change = step(scale(k_second, own->dtheta), k_first, b->dtheta);
        b->dv_change = step(scale(k_second, own->dv), k_first, b->dv);
    }
    b->dtheta = add(b->dtheta, own->dtheta);
    b->dv = add(b->dv, own->dv);
}

/* What one update starts from, all on the local axes at its start. */
typedef struct {
    double t;
    vec3 v, u, u_integral, gravity, earth_rate, frame_rate;
    quat to_next; /* from those axes to the ones at its end */
} epoch;

typedef struct {
    vec3 v, r;
} result;

/* (a I + b [frame_rate x]) v */
static vec3 weigh(const epoch *e, double a, double b, vec3 v) {
    return step(scale(a, v), b, cross(e->frame_rate, v));
}

static result derived(const epoch *e) {
    double t = e->t, t2 = t * t, t3 = t2 * t;
    vec3 pull = add3(e->v, e->u, weigh(e, t, t2 / 2, e->gravity)),
         swerve = cross(e->earth_rate, e->v);
    vec3 v = rotate(e->to_next, sub(pull, weigh(e, t, t2 / 2, swerve))); /* eq. 18 */
    vec3 coriolis = add(weigh(e, t / 2, t2 / 6, swerve),                 /* eq. 20 */
                        weigh(e, t / 2, t2 / 3, cross(e->earth_rate, v)));
    v = rotate(e->to_next, sub(pull, coriolis));

    /* Eq. 28. Its first Coriolis coefficient is T²/3 as in eq. 26, and it ends on the next axes. */
    coriolis =
        add(weigh(e, t2 / 3, t3 / 12, swerve), weigh(e, t2 / 6, t3 / 12, cross(e->earth_rate, v)));
    vec3 r =
        add3(scale(t, e->v), e->u_integral, sub(weigh(e, t2 / 2, t3 / 6, e->gravity), coriolis));
    r = rotate(e->to_next, r);
    vec3 swing = weigh(e, t / 2, t2 / 3, cross(e->frame_rate, r)); /* eq. 29 */
    return (result){v, add(r, rotate(e->to_next, swing))};
}

/* Eqs. 21 to 23, and 30 to 32. */
static result typical(const epoch *e, fsw_update update) {
    double t = e->t;
    vec3 acceleration = sub(e->gravity, cross(add(e->earth_rate, e->frame_rate), e->v));
    vec3 u_turn = sub(rotate(e->to_next, e->u), e->u), v = add3(e->v, e->u, scale(t, acceleration));
    if (update == FSW_UPDATE_TN)
        return (result){v, scale(t, mean(e->v, v))};
    vec3 r = add3(scale(t, e->v), e->u_integral, scale(t * t / 2, acceleration));
    if (update == FSW_UPDATE_SV1)
        return (result){step(v, -t, cross(e->frame_rate, e->u)), step(r, t / 3, u_turn)};
    return (result){step(v, 0.5, u_turn), step(r, t / 6, u_turn)};
}

static void velocity(const fsw_config *config, fsw_algorithm_state *state, const fsw_block *block) {
    wu_pan_state *s = &state->wu_pan;
    const wu_pan_block *b = &block->wu_pan;
    vec3 a1 = scale(0.5, sub(b->dtheta, b->dtheta_change)), a2 = sub(b->dtheta, a1);
    vec3 v1 = scale(0.5, sub(b->dv, b->dv_change)), v2 = sub(b->dv, v1);
    vec3 u = add3(b->dv, scale(0.5, cross(b->dtheta, b->dv)), /* eq. 17 */
                  scale(2.0 / 3, add(cross(a1, v2), cross(v1, a2))));
    vec3 u_integral =
        add3(step(scale(25, v1), 5, v2), /* eq. 27 */
             cross(a1, step(scale(12, v1), 8, v2)), scale(2, add(cross(v1, a2), cross(a2, v2))));

    epoch e = {.t = block->dt_s, .v = s->v, .gravity = s->at.gravity};
    e.u = rotate(s->body_to_ned, u);
    e.u_integral = scale(e.t / 30, rotate(s->body_to_ned, u_integral));
    e.earth_rate = earth_rate_ned(s->at.place);
    e.frame_rate = add(e.earth_rate, ned_transport(&s->at, s->v));
    e.to_next = quat_exp(scale(-e.t, e.frame_rate));
    fsw_update update = config->settings.update;
    result next = update == FSW_UPDATE_OWN ? derived(&e) : typical(&e, update);

    quat body_turn = quat_exp(step(b->dtheta, 2.0 / 3, cross(a1, a2)));
    s->body_to_ned = normalised(quat_mul(e.to_next, quat_mul(s->body_to_ned, body_turn)));
    s->v = next.v;
    s->travelled = next.r;
    /* On the next axes, which the Earth has carried round for half the cycle on average. */
    s->last_dv = bend(rotate(e.to_next, e.u), e.earth_rate, e.t / 2, 0);
}

/* Eq. 10. */
static void position(const fsw_config *config, fsw_algorithm_state *state) {
    wu_pan_state *s = &state->wu_pan;
    vec3 moved = geodetic_change(&s->at, s->travelled);
    double height_m = s->at.height_m + moved.z;
    damp_local(config, state, &height_m, &s->v);
    s->at = geodetic_at(config, state, s->at.lat + moved.x, s->at.lon + moved.y, height_m);
}

static void load(const fsw_config *config, fsw_algorithm_state *state, const fsw_pose *pose) {
    state->wu_pan = (wu_pan_state){.body_to_ned = mat_to_quat(pose->body_to_ned),
                                   .at = geodetic_of(config, state, pose->place),
                                   .v = pose->v_ned};
}

static void read_pose(const fsw_config *config, const fsw_algorithm_state *state, fsw_pose *pose,
                      vec3 *dv_ned) {
    (void)config;
    const wu_pan_state *s = &state->wu_pan;
    *pose = (fsw_pose){geodetic_place(&s->at), s->v, quat_to_mat(s->body_to_ned)};
    *dv_ned = s->last_dv;
}

const fsw_algorithm fsw_wu_pan = {
    NULL, load, strapdown, velocity, position, read_pose, sizeof(wu_pan_state), NULL, 0, NULL};
