#include "nav/batch.h"
#include "nav/intake.h"
#include "nav/navigator.h"
#include "nav/vector.h"
#include <math.h>
#include <string.h>

#define RING 256
#define MOST_WIDE_EVERY 64
#define LEAD (WIDE_STRIDE - WIDE_CYCLES)
#define BEFORE (FSW_WINDOW - 1)

typedef struct {
    const fsw_settings *settings;
    const double *rows;
    int64_t count, width, every, until_output, known;
    fsw_navigator navigator;
    fsw_cursor cursor;
    fsw_intake intake;
    fsw_batch_result result;
    fsw_state *track;
    fsw_pose poses[MOST_POSES]; /* of the last rows written, which still lack all but their time */
    int pose_count;
    fsw_sample ring[RING + FSW_WINDOW];
} batch;

/* The rows of WIDE_CYCLES cycles, by their place in the cycle. With a centred window, the sample
 * that a row lets be integrated for good is two before it, and the cycles are of those. */
typedef struct {
    double samples[7 * WIDE_STRIDE], blocks[WIDE_WORDS * WIDE_STRIDE];
    double
        alone[WIDE_WORDS * WIDE_STRIDE]; /* each sample by itself, on a window that ends with it */
    bool has_alone;
    const double *intervals; /* of the samples in `blocks` */
} wide_place;

static inline int64_t seconds_to_ns(double time_s) {
    int64_t whole = (int64_t)time_s;
    double part_ns = (time_s - (double)whole) * 1e9;
    return whole * 1000000000 + (int64_t)(part_ns + copysign(0.5, part_ns));
}

int64_t fsw_seconds_to_ns(double time_s) { return seconds_to_ns(time_s); }

static void flush_poses(batch *b) {
    for (int i = 0; i < b->pose_count && !b->result.unreachable_row; i++) {
        const fsw_pose *pose = &b->poses[i];
        if (!is_reachable(pose->place.height_m, dot(pose->v_ned, pose->v_ned)))
            b->result.unreachable_row = b->result.rows_written - b->pose_count + i + 1;
    }
    poses_to_states(b->poses, b->pose_count, b->track + b->result.rows_written - b->pose_count);
    b->pose_count = 0;
}

/* Makes a row of the pose that has just been read. False at a fault. */
static inline bool keep_row(batch *b, fsw_fault fault, int64_t time_ns) {
    b->until_output = b->every;
    b->result.fault = fault;
    if (b->result.fault != FSW_VALID)
        return false;
    b->track[b->result.rows_written++].time_s = ns_to_seconds(time_ns);
    if (++b->pose_count == MOST_POSES)
        flush_poses(b);
    return true;
}

/* Writes the row for a cursor that has taken its last sample. False at a fault. */
static inline bool write_row(batch *b, const fsw_cursor *cursor, bool block_open, bool cycle_open,
                             int64_t time_ns) {
    fsw_navigation copy;
    navigator_copy(&b->navigator, &copy, &cursor->navigation);
    return keep_row(b,
                    navigator_end_early(&b->navigator, &copy, &cursor->strapdown, block_open,
                                        cycle_open, &b->poses[b->pose_count]),
                    time_ns);
}

static fsw_verdict take_in(batch *b, const double *row) {
    if (!(fabs(row[0]) <= MAX_TIME_S))
        return FSW_NOT_FINITE;
    fsw_verdict verdict = intake_offer(&b->intake, b->settings, seconds_to_ns(row[0]), row + 1);
    while (intake_waiting(&b->intake)) {
        navigator_store(&b->navigator, ++b->known, intake_next(&b->intake, b->settings));
        if (b->known - b->cursor.n > RING / 2)
            navigator_advance(&b->navigator, &b->cursor, navigator_settled(&b->navigator, b->known),
                              b->known);
    }
    return verdict;
}

/* One row, whatever it holds. False at a refusal or a fault. */
static bool take_row(batch *b) {
    fsw_verdict verdict = take_in(b, b->rows + b->width * b->result.rows_read);
    b->result.duplicates += verdict == FSW_DUPLICATE;
    b->result.gaps += verdict == FSW_ACCEPTED_AFTER_GAP;
    if (verdict > FSW_DUPLICATE) {
        b->result.verdict = verdict;
        return false;
    }
    if (verdict <= FSW_ACCEPTED_AFTER_GAP && --b->until_output == 0) {
        int64_t known = b->known;
        navigator_advance(&b->navigator, &b->cursor, navigator_settled(&b->navigator, known),
                          known);
        fsw_cursor copy = b->cursor;
        navigator_advance(&b->navigator, &copy, known, known);
        if (!write_row(b, &copy, known % b->settings->velocity_every != 0,
                       known % b->settings->position_every != 0, b->intake.previous.time_ns))
            return false;
    }
    b->result.rows_read++;
    return true;
}

/* Lays out the next rows, and the window before them, cycle beside cycle. False unless the intake
 * would pass them all as they are, and they are even and small. */
WIDE static bool lay_out(const batch *b, wide_place *places, int64_t *stamps) {
    int64_t every = b->settings->velocity_every, shortest = INT64_MAX, longest = 0;
    bool is_plain = true;
    for (int64_t back = 1; back <= BEFORE; back++) {
        const fsw_sample *s = navigator_sample(&b->navigator, b->known + 1 - back);
        int64_t cycles = (back + every - 1) / every, interval = llround(s->dt_s * 1e9);
        double *rows = places[cycles * every - back].samples + LEAD - cycles;
        rows[0] = s->dt_s;
        rows_put(rows, 1, 0, s->dtheta);
        rows_put(rows, 4, 0, s->dv);
        is_plain &=
            s->dtheta.x * s->dtheta.x + s->dtheta.y * s->dtheta.y + s->dtheta.z * s->dtheta.z <
            WIDE_MOST_ANGLE * WIDE_MOST_ANGLE;
        shortest = interval < shortest ? interval : shortest;
        longest = interval > longest ? interval : longest;
    }
    const double *row = b->rows + b->width * b->result.rows_read;
    int64_t before_ns = b->intake.previous.time_ns;
    for (int cycle = 0; cycle < WIDE_CYCLES; cycle++)
        for (int64_t place = 0; place < every; place++, row += b->width) {
            double turn2 = row[1] * row[1] + row[2] * row[2] + row[3] * row[3];
            double force2 = row[4] * row[4] + row[5] * row[5] + row[6] * row[6];
            if (!(turn2 < WIDE_MOST_ANGLE * WIDE_MOST_ANGLE && force2 < 1e100 &&
                  fabs(row[0]) <= MAX_TIME_S))
                return false;
            int64_t time_ns = *stamps++ = seconds_to_ns(row[0]), interval = time_ns - before_ns;
            before_ns = time_ns;
            shortest = interval < shortest ? interval : shortest;
            longest = interval > longest ? interval : longest;
            double *rows = places[place].samples + LEAD + cycle;
            rows[0] = (double)interval * 1e-9;
            rows_put(rows, 1, 0, (vec3){row[1], row[2], row[3]});
            rows_put(rows, 4, 0, (vec3){row[4], row[5], row[6]});
        }
    return is_plain && longest - shortest < EVEN_NS && shortest > EVEN_NS &&
           2 * longest < 3 * b->settings->usual_ns;
}

static wide_step window_at(const batch *b, const wide_place *places, int64_t place) {
    int64_t every = b->settings->velocity_every;
    wide_step step = {0};
    for (int64_t back = 0; back <= BEFORE; back++) {
        int64_t cycles = (back - place + every - 1) / every;
        step.window[BEFORE - back] = places[place - back + cycles * every].samples + LEAD - cycles;
    }
    return step;
}

static void integrate_wide(const batch *b, wide_place *places) {
    const fsw_config *config = &b->navigator.config;
    for (int64_t place = 0; place < b->settings->velocity_every; place++) {
        wide_step step = window_at(b, places, place);
        step.before = place ? places[place - 1].blocks : NULL;
        step.is_centred = b->settings->ahead;
        config->algorithm->strapdown_wide(config, &step, places[place].blocks);
        places[place].intervals = step.window[BEFORE - b->settings->ahead];
        places[place].has_alone = false;
    }
}

static double altitude_of(const batch *b, int64_t row, int64_t first_row) {
    if (row < first_row)
        return navigator_sample(&b->navigator, b->known + 1 + row - first_row)->altitude_m;
    return intake_altitude(b->settings, b->rows + b->width * row + 1);
}

/* One row's sample as a flight takes it while it is among the newest. */
static inline void take_provisional(const batch *b, wide_place *places, int64_t place, int cycle,
                                    fsw_block *block) {
    const fsw_config *config = &b->navigator.config;
    if (cycle < 0) {
        const fsw_sample *first = navigator_sample(&b->navigator, b->known - BEFORE);
        config->algorithm->strapdown(config, block, (fsw_window){first, FSW_WINDOW, BEFORE});
    } else if (b->every > 2 * b->settings->velocity_every) { /* most cycles have no row */
        wide_step step = window_at(b, places, place);
        fsw_sample window[FSW_WINDOW];
        for (int i = 0; i < FSW_WINDOW; i++) {
            window[i].dt_s = row_at(step.window[i], 0, cycle);
            window[i].dtheta = rows_get(step.window[i], 1, cycle);
            window[i].dv = rows_get(step.window[i], 4, cycle);
        }
        config->algorithm->strapdown(config, block, (fsw_window){window, FSW_WINDOW, BEFORE});
    } else {
        if (!places[place].has_alone) {
            wide_step step = window_at(b, places, place);
            config->algorithm->strapdown_wide(config, &step, places[place].alone);
            places[place].has_alone = true;
        }
        config->algorithm->append(block, places[place].alone, cycle);
    }
    block->dt_s += places[place].samples[LEAD + cycle];
}

/* Writes a row from the cursor, which is two samples short of it, as `navigator_solve` would. */
static bool write_ahead(batch *b, wide_place *places, int64_t place, int cycle,
                        int64_t until_position, int64_t first_row, int64_t time_ns) {
    const fsw_navigator *navigator = &b->navigator;
    int64_t every = b->settings->velocity_every, slow = b->settings->position_every;
    int64_t in_block = place + 1 == every ? 0 : place + 1;
    fsw_navigation navigation;
    navigator_copy(navigator, &navigation, &b->cursor.navigation);
    fsw_strapdown *strapdown = &b->cursor.strapdown; /* its block is laid in anew for each use */
    for (int back = FSW_AHEAD - 1; back >= 0; back--) {
        if (!in_block)
            strapdown->block.dt_s = 0;
        bool wraps = place < back;
        take_provisional(b, places, wraps ? every - 1 : place - back, cycle - wraps,
                         &strapdown->block);
        if (b->settings->has_altitude)
            strapdown->block.altitude_m = altitude_of(b, b->result.rows_read - back, first_row);
        in_block = in_block + 1 == every ? 0 : in_block + 1;
        if (!in_block)
            velocity_step(navigator, &navigation, strapdown);
        if (!--until_position) {
            position_step(navigator, &navigation, 0);
            until_position = slow;
        }
    }
    fsw_fault fault = navigator_end_early(navigator, &navigation, strapdown, in_block,
                                          until_position != slow, &b->poses[b->pose_count]);
    return keep_row(b, fault, time_ns);
}

/* Takes the later stages through a run that has been integrated. False at a fault. */
static bool follow_wide(batch *b, wide_place *places, const int64_t *stamps) {
    const fsw_config *config = &b->navigator.config;
    int64_t every = b->settings->velocity_every, slow = b->settings->position_every;
    int64_t until_position = slow - b->cursor.n % slow, first_row = b->result.rows_read;
    fsw_cursor *cursor = &b->cursor;
    fsw_block *block = &cursor->strapdown.block;
    for (int cycle = 0; cycle < WIDE_CYCLES; cycle++) {
        double dt_s = 0;
        for (int64_t place = -1; place < every - 1;) {
            /* On to the next sample that ends the block or is due for a row. */
            int64_t count =
                every - 1 - place < b->until_output ? every - 1 - place : b->until_output;
            for (int64_t left = count; left; left--)
                dt_s += places[++place].intervals[cycle];
            b->result.rows_read += count - 1;
            stamps += count;
            bool is_due = (b->until_output -= count) == 0, ends_block = place == every - 1;
            bool ends_cycle = (until_position -= count) == 0;
            for (int word = 0; word < config->algorithm->block_words; word++)
                block->words[word] = row_at(places[place].blocks, word, cycle);
            block->dt_s = dt_s;
            if (b->settings->has_altitude)
                block->altitude_m =
                    altitude_of(b, b->result.rows_read - b->settings->ahead, first_row);
            if (ends_block)
                velocity_step(&b->navigator, &cursor->navigation, &cursor->strapdown);
            if (ends_cycle) {
                position_step(&b->navigator, &cursor->navigation, 0);
                until_position = slow;
            }
            if (is_due &&
                !(b->settings->ahead
                      ? write_ahead(b, places, place, cycle, until_position, first_row, stamps[-1])
                      : write_row(b, cursor, !ends_block, !ends_cycle, stamps[-1])))
                return false;
            b->result.rows_read++;
        }
    }
    return true;
}

/* Leaves the intake and the ring as they would be had they seen the whole run. */
static void catch_up(batch *b, const int64_t *stamps, int64_t length) {
    int64_t seen = FSW_WINDOW + 1, unseen = length - seen;
    b->cursor.n += length;
    b->known += unseen;
    b->intake.previous.imu_seq += unseen;
    b->intake.stamps.offered_ns = b->intake.previous.time_ns = stamps[unseen - 1];
    b->intake.stamps.shorts = b->intake.stamps.longs = 0;
    for (int64_t back = seen; back > 0; back--)
        take_in(b, b->rows + b->width * (b->result.rows_read - back));
}

static void take_rows(batch *b, wide_place *places) {
    int64_t every = b->settings->velocity_every, length = WIDE_CYCLES * every, next_try = 0;
    int64_t stamps[WIDE_CYCLES * MOST_WIDE_EVERY];
    while (b->result.rows_read < b->count) {
        int64_t at = b->result.rows_read;
        bool may_widen = places && at >= next_try && at + length <= b->count &&
                         b->intake.previous.run == BEFORE && !b->intake.stamps.bunched_for &&
                         (b->known - b->settings->ahead) % every == 0;
        if (may_widen && lay_out(b, places, stamps)) {
            navigator_advance(&b->navigator, &b->cursor, b->known - b->settings->ahead, b->known);
            integrate_wide(b, places);
            if (!follow_wide(b, places, stamps))
                return;
            catch_up(b, stamps, length);
            continue;
        }
        next_try = may_widen ? at + length : next_try;
        if (!take_row(b))
            return;
    }
}

fsw_batch_result fsw_navigate(const fsw_settings *settings, const double *rows, int64_t count,
                              int64_t every, fsw_state *track) {
    batch b = {.settings = settings,
               .rows = rows,
               .count = count,
               .width = 1 + intake_width(settings),
               .every = every,
               .until_output = every,
               .track = track};
    navigator_init(&b.navigator, settings, b.ring, RING, &b.cursor);
    intake_init(&b.intake, settings);
    bool is_wide = b.navigator.config.algorithm->strapdown_wide &&
                   settings->input == FSW_INPUT_INCREMENTS &&
                   settings->velocity_every <= MOST_WIDE_EVERY;
    wide_place *places = is_wide ? malloc((size_t)settings->velocity_every * sizeof *places) : NULL;
    take_rows(&b, places);
    flush_poses(&b);
    free(places);
    return b.result;
}
