#include "nav/navigator.h"
#include "nav/stages/gravity.h"
#include "nav/stages/instants.h"
#include <string.h>

#define SILENT_AFTER_NS 50000000
#define SILENT_AFTER_SAMPLES 3

static const fsw_algorithm *const families[] = {
    [FSW_PRECISE] = &fsw_precise,        [FSW_LEVEL] = &fsw_level,
    [FSW_CARTESIAN] = &fsw_cartesian,    [FSW_NED] = &fsw_ned,
    [FSW_WU_PAN] = &fsw_wu_pan,          [FSW_SAVAGE] = &fsw_savage,
    [FSW_BAR_ITZHACK] = &fsw_bar_itzhack};

static void start_algorithm(const fsw_config *config, fsw_algorithm_state *state,
                            const fsw_pose *pose) {
    memset(state, 0, sizeof *state);
    state->wander = config->settings.wander;
    state->vertical.held_m = pose->place.height_m;
    config->algorithm->load(config, state, pose);
}

void navigator_init(fsw_navigator *navigator, const fsw_settings *settings, fsw_sample *samples,
                    int64_t capacity, fsw_cursor *start) {
    *navigator = (fsw_navigator){.samples = samples, .capacity = capacity};
    fsw_config *config = &navigator->config;
    config->settings = *settings;
    config->algorithm = families[settings->family];
    config->cycle_s = (double)(settings->position_every * settings->usual_ns) * 1e-9;
    fsw_pose pose = state_to_pose(&settings->initial);
    config->origin = pose.place;
    vec3 r = place_to_ecef(pose.place);
    config->origin_gravity = norm(sub(normal_gravitation(r), spin(spin(r))));
    if (config->algorithm->prepare)
        config->algorithm->prepare(config);

    memset(start, 0, sizeof *start);
    start_algorithm(config, &start->navigation.state, &pose);
    start->navigation.place = pose.place;
    start->navigation.fault = settings->is_aligning ? FSW_ALIGNING : FSW_VALID;

    double dt_s = (double)settings->usual_ns * 1e-9;
    vec3 rate_ned = earth_rate_ned(pose.place);
    vec3 force_ned = sub(cross(scale(2, rate_ned), pose.v_ned), gravity_ned(config, pose.place));
    if (settings->imu_kind > FSW_IMU_SPACE_STABLE)
        rate_ned = ZERO3; /* a level platform turns with the Earth */
    fsw_sample steady = {.time_ns = settings->start_ns,
                         .altitude_m = NAN,
                         .dt_s = dt_s,
                         .dtheta = scale(dt_s, unapply(pose.body_to_ned, rate_ned)),
                         .dv = scale(dt_s, unapply(pose.body_to_ned, force_ned))};
    navigator_store(navigator, 0, steady);
}

/* Centred, if that is asked for and the samples after it are known. Otherwise the last six; or, at
 * the beginning of a run, as many of its first six as are known. */
static inline fsw_window window_of(const fsw_navigator *navigator, int64_t n, int64_t known) {
    int at = navigator_sample(navigator, n)->run, count = at + 1;
    if (navigator->config.settings.ahead && at >= CENTRE && n + FSW_AHEAD <= known) {
        const fsw_sample *centred = navigator_sample(navigator, n - CENTRE);
        if (centred[CENTRE + 1].run && centred[CENTRE + 2].run)
            return (fsw_window){centred, FSW_WINDOW, CENTRE};
    }
    const fsw_sample *first = navigator_sample(navigator, n - at);
    while (count < FSW_WINDOW && n - at + count <= known && first[count].run == count)
        count++;
    return (fsw_window){first, count, at};
}

/* From the second difference of three rates, which holds six times the variance of one. */
static double roughness(const fsw_sample *own, vec3 now, vec3 before, vec3 earlier) {
    vec3 kink =
        step(step(now, -2 * own->dt_s / own[-1].dt_s, before), own->dt_s / own[-2].dt_s, earlier);
    return dot(kink, kink) / (6 * 3);
}

/* What only a flight needs: the totals, and the biases taken out of a copy of the window. */
static fsw_window keep_accounts(fsw_strapdown *strapdown, fsw_window window, fsw_sample *copy) {
    const fsw_sample *own = &window.samples[window.at];
    strapdown->dtheta_total = add(strapdown->dtheta_total, own->dtheta);
    strapdown->dv_total = add(strapdown->dv_total, own->dv);
    if (window.at >= 2) {
        strapdown->gyro_roughness += roughness(own, own->dtheta, own[-1].dtheta, own[-2].dtheta);
        strapdown->accel_roughness += roughness(own, own->dv, own[-1].dv, own[-2].dv);
    }
    if (dot(strapdown->gyro_bias, strapdown->gyro_bias) +
            dot(strapdown->accel_bias, strapdown->accel_bias) ==
        0)
        return window;
    for (int i = 0; i < window.count; i++) {
        copy[i] = window.samples[i];
        copy[i].dtheta = step(copy[i].dtheta, -copy[i].dt_s, strapdown->gyro_bias);
        copy[i].dv = step(copy[i].dv, -copy[i].dt_s, strapdown->accel_bias);
    }
    return (fsw_window){copy, window.count, window.at};
}

static inline void integrate(const fsw_navigator *navigator, fsw_strapdown *strapdown,
                             fsw_window window) {
    const fsw_config *config = &navigator->config;
    const fsw_sample *own = &window.samples[window.at];
    fsw_sample means[FSW_WINDOW], copy[FSW_WINDOW];
    if (config->settings.is_instant && window.count > 1)
        window = integrate_instants(window, means);
    if (navigator->edits)
        window = keep_accounts(strapdown, window, copy);
    config->algorithm->strapdown(config, &strapdown->block, window);
    strapdown->block.dt_s += own->dt_s;
    strapdown->block.altitude_m = own->altitude_m;
    if (own->fault) {
        strapdown->fault = own->fault;
        strapdown->lost_s += own->dt_s;
    }
}

/* Begins the intermediate cycle that follows sample n. */
static void begin_block(const fsw_navigator *navigator, fsw_strapdown *strapdown, int64_t n) {
    memset(&strapdown->block, 0, sizeof strapdown->block);
    strapdown->fault = FSW_VALID;
    const fsw_edit *edit = navigator->edits ? navigator_edit(navigator, n) : NULL;
    if (edit && edit->after == n && edit->kind != FSW_SET_POSITION && edit->kind != FSW_FAIL) {
        strapdown->gyro_bias = edit->gyro_bias;
        strapdown->accel_bias = edit->accel_bias;
    }
}

void strapdown_steps(const fsw_navigator *navigator, fsw_strapdown *strapdown, int64_t from,
                     int64_t to, int64_t known) {
    if (from % navigator->config.settings.velocity_every == 0)
        begin_block(navigator, strapdown, from);
    for (int64_t n = from + 1; n <= to; n++)
        integrate(navigator, strapdown, window_of(navigator, n, known));
}

void velocity_step(const fsw_navigator *navigator, fsw_navigation *navigation,
                   const fsw_strapdown *strapdown) {
    const fsw_config *config = &navigator->config;
    config->algorithm->velocity(config, &navigation->state, &strapdown->block);
    navigation->state.cycle_s += strapdown->block.dt_s;
    navigation->state.altitude_m = strapdown->block.altitude_m;
    if (navigation->fault == FSW_VALID)
        navigation->fault = strapdown->fault;
}

/* Reads the pose. A cycle just ended adds its ΔV to the total, on the mean of its two ends' axes.
 */
static fsw_fault read_pose(const fsw_config *config, fsw_navigation *navigation, bool cycle_ended,
                           fsw_pose *pose) {
    vec3 dv_ned;
    config->algorithm->read(config, &navigation->state, pose, &dv_ned);
    double size = dot(pose->v_ned, pose->v_ned) + dot(pose->body_to_ned.x, pose->body_to_ned.z) +
                  dot(dv_ned, dv_ned) + pose->place.sin_lat + pose->place.sin_lon +
                  dot(navigation->state.torque, navigation->state.torque);
    if (!(size < 1e18 && pose->place.height_m > -EARTH_A / 2 && pose->place.height_m < 1e12))
        return FSW_DIVERGED;
    if (cycle_ended) {
        vec3 dv_ecef = unapply(ecef_to_ned(pose->place), dv_ned);
        vec3 dv_began = apply(ecef_to_ned(navigation->place), dv_ecef);
        navigation->dv_ned_total = add(navigation->dv_ned_total, mean(dv_began, dv_ned));
        navigation->place = pose->place;
    }
    return navigation->state.fault;
}

/* Moves, speeds up and turns a pose, each on the Earth's axes. */
static fsw_pose corrected(fsw_pose pose, const fsw_edit *edit) {
    mat3 ned_to_ecef = transpose(ecef_to_ned(pose.place));
    fsw_place place = ecef_to_place(add(place_to_ecef(pose.place), edit->move_ecef));
    mat3 to_ned = ecef_to_ned(place);
    mat3 turn = mat_mul(to_ned, mat_mul(quat_to_mat(quat_exp(edit->turn_ecef)), ned_to_ecef));
    return (fsw_pose){place, apply(to_ned, add(apply(ned_to_ecef, pose.v_ned), edit->dv_ecef)),
                      mat_mul(turn, pose.body_to_ned)};
}

static void apply_edit(const fsw_config *config, fsw_navigation *navigation, const fsw_edit *edit,
                       fsw_pose pose) {
    fsw_algorithm_state *state = &navigation->state;
    if (edit->kind == FSW_FAIL) {
        navigation->has_failed = true;
        return;
    }
    if (edit->kind == FSW_RESET) {
        pose = state_to_pose(&edit->state);
        *navigation = (fsw_navigation){.place = pose.place,
                                       .dv_ned_total = navigation->dv_ned_total,
                                       .has_failed = navigation->has_failed,
                                       .resets = navigation->resets + 1};
        start_algorithm(config, state, &pose);
        return;
    }
    if (navigation->fault == FSW_DIVERGED)
        return; /* there is nothing left to change */
    if (edit->kind != FSW_CORRECT) {
        pose.place = state_to_pose(&edit->state).place;
        pose.v_ned = edit->kind == FSW_HOLD ? ZERO3 : pose.v_ned;
        state->fault = FSW_VALID;
        state->vertical.held_m = pose.place.height_m;
    }
    if (edit->kind != FSW_SET_POSITION) {
        pose = corrected(pose, edit);
        navigation->estimate = edit->estimate;
        navigation->is_doubted = edit->doubts;
    }
    bool is_placed = edit->kind == FSW_SET_POSITION && navigation->fault != FSW_ALIGNING;
    if (is_placed || edit->makes_valid)
        navigation->fault = FSW_VALID;
    config->algorithm->load(config, state, &pose);
    navigation->place = pose.place;
}

void position_step(const fsw_navigator *navigator, fsw_navigation *navigation, int64_t n) {
    const fsw_config *config = &navigator->config;
    config->algorithm->position(config, &navigation->state);
    navigation->state.cycle_s = 0;
    if (!navigator->edits)
        return;
    fsw_pose pose;
    fsw_fault fault = read_pose(config, navigation, true, &pose);
    if (fault == FSW_VALID && !config->settings.is_format_1 &&
        !is_reachable(pose.place.height_m, dot(pose.v_ned, pose.v_ned)))
        fault = FSW_UNREACHABLE;
    if (fault == FSW_DIVERGED || (fault != FSW_VALID && navigation->fault == FSW_VALID))
        navigation->fault = fault;
    const fsw_edit *edit = navigator_edit(navigator, n);
    if (edit->after == n)
        apply_edit(config, navigation, edit, pose);
}

void navigator_advance(const fsw_navigator *navigator, fsw_cursor *cursor, int64_t to,
                       int64_t known) {
    const fsw_settings *settings = &navigator->config.settings;
    while (cursor->n < to) {
        int64_t cycle_end = (cursor->n / settings->velocity_every + 1) * settings->velocity_every;
        int64_t stop = cycle_end < to ? cycle_end : to;
        strapdown_steps(navigator, &cursor->strapdown, cursor->n, stop, known);
        cursor->n = stop;
        if (stop < cycle_end)
            break;
        velocity_step(navigator, &cursor->navigation, &cursor->strapdown);
        if (stop % settings->position_every == 0)
            position_step(navigator, &cursor->navigation, stop);
    }
}

fsw_fault navigator_end_early(const fsw_navigator *navigator, fsw_navigation *navigation,
                              const fsw_strapdown *strapdown, bool block_open, bool cycle_open,
                              fsw_pose *pose) {
    const fsw_config *config = &navigator->config;
    if (block_open)
        velocity_step(navigator, navigation, strapdown);
    if (cycle_open)
        config->algorithm->position(config, &navigation->state);
    fsw_fault fault = read_pose(config, navigation, cycle_open && navigator->edits, pose);
    return fault ? fault : navigation->fault;
}

/* The rates `ahead_s` past the end of sample n, on the line through it and the one before.
 * A longer fit would magnify the sensor's noise more than it gained. */
static void rates_ahead(const fsw_navigator *navigator, int64_t n, double ahead_s, vec3 *rate,
                        vec3 *force) {
    const fsw_sample *last = navigator_sample(navigator, n);
    const fsw_sample *before = last->run ? navigator_sample(navigator, n - 1) : last;
    double lead = (last->dt_s + 2 * fmin(ahead_s, last->dt_s)) / (last->dt_s + before->dt_s);
    if (navigator->config.settings.is_instant)
        lead = fmin(ahead_s / last->dt_s, 1);
    double k_last = (1 + lead) / last->dt_s, k_before = -lead / before->dt_s;
    *rate = step(scale(k_last, last->dtheta), k_before, before->dtheta);
    *force = step(scale(k_last, last->dv), k_before, before->dv);
}

/* R-977 section 4.2 and Appendix F: carry the last samples forward, and end both cycles early. */
void navigator_solve(const fsw_navigator *navigator, fsw_cursor *cursor, int64_t known,
                     int64_t time_ns, fsw_solution *solution) {
    const fsw_config *config = &navigator->config;
    navigator_advance(navigator, cursor, known, known);

    const fsw_sample *last = navigator_sample(navigator, known);
    int64_t silent_ns = SILENT_AFTER_SAMPLES * config->settings.usual_ns;
    silent_ns = silent_ns > SILENT_AFTER_NS ? silent_ns : SILENT_AFTER_NS;
    bool is_silent = time_ns - last->time_ns >= silent_ns;
    double ahead_s = (double)(is_silent ? silent_ns : time_ns - last->time_ns) * 1e-9;

    bool block_open = known % config->settings.velocity_every != 0;
    if (ahead_s > 0) {
        fsw_sample predicted = *last;
        rates_ahead(navigator, known, ahead_s / 2, &predicted.dtheta, &predicted.dv);
        predicted.dt_s = ahead_s;
        predicted.dtheta = scale(ahead_s, predicted.dtheta);
        predicted.dv = scale(ahead_s, predicted.dv);
        predicted.fault = FSW_VALID;
        if (!block_open)
            begin_block(navigator, &cursor->strapdown, known);
        integrate(navigator, &cursor->strapdown, (fsw_window){&predicted, 1, 0});
    }
    fsw_navigation *navigation = &cursor->navigation;
    solution->torque = navigation->state.torque; /* as held through this cycle */
    bool cycle_open = known % config->settings.position_every != 0;
    fsw_fault fault =
        navigator_end_early(navigator, navigation, &cursor->strapdown, block_open || ahead_s > 0,
                            cycle_open || ahead_s > 0, &solution->pose);
    solution->wander = navigation->state.wander;
    if (fault == FSW_DIVERGED) {
        solution->pose = (fsw_pose){navigation->place, ZERO3, IDENTITY};
        solution->torque = ZERO3;
        solution->wander = 0;
    }
    fault = fault == FSW_VALID && navigation->is_doubted ? FSW_DOUBTED : fault;
    fault = navigation->has_failed ? FSW_TASK_FAILED : fault;
    fault = fault == FSW_VALID && last->is_suspect ? FSW_BAD_SENSOR : fault;
    fault = fault == FSW_VALID && !config->settings.is_format_1 ? last->fault : fault;
    solution->is_cut_short = is_silent && time_ns - last->time_ns > silent_ns;
    solution->lost_s = cursor->strapdown.lost_s;
    solution->fault = fault == FSW_VALID && is_silent ? FSW_SILENT : fault;
    solution->imu_seq = last->imu_seq;
    solution->resets = navigation->resets;
    rates_ahead(navigator, known, ahead_s, &solution->rate_body, &solution->force_body);
    solution->estimate = navigation->estimate;
    solution->gyro_roughness = cursor->strapdown.gyro_roughness;
    solution->accel_roughness = cursor->strapdown.accel_roughness;
    solution->dtheta_total = cursor->strapdown.dtheta_total;
    solution->dv_total = cursor->strapdown.dv_total;
    solution->dv_ned_total = navigation->dv_ned_total;
}
