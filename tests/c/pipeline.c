/* A flight on a ring that wraps many times, with a thread for each task, a feeder, and an outsider
 * who reads and corrects the solution. It must send the bits that one thread does. */
#include "check.h"
#include "flight/outputs.h"
#include <math.h>
#include <stdatomic.h>
#include <string.h>

enum { RATE_HZ = 256, SECONDS = 12, SAMPLES = RATE_HZ * SECONDS, MOST_EDITS = 200 };
enum { STAGES = 4, OUTPUTS = 4, TASKS = STAGES + OUTPUTS, SMALL_RING = 256, WHOLE_RING = 4096 };
static const int64_t output_hz[OUTPUTS] = {256, 100, 25, 5};
static const char topic_names[OUTPUTS] = {0, 1, 2, 3};

#define SLOT(field, place) {offsetof(fsw_values, field), 8 * place, false}
static const fsw_slot slots[] = {
    SLOT(seq, 0),          SLOT(imu_seq, 1),        SLOT(state.lat_deg, 2),
    SLOT(state.vd_mps, 3), SLOT(state.roll_deg, 4), SLOT(roll_rate_degps, 5),
    SLOT(dv_n_mps, 6)};
enum { SLOTS = sizeof slots / sizeof *slots, PAYLOAD = 8 * SLOTS };

typedef struct {
    int64_t time_ns[SAMPLES];
    double values[SAMPLES][6];
    fsw_edit edits[MOST_EDITS];
    int edit_count;
} inputs;

typedef struct {
    int topic;
    int64_t sent[OUTPUTS];
    char messages[OUTPUTS][SAMPLES][PAYLOAD];
} wire;

typedef struct {
    inputs *in;
    fsw_pipeline *pipeline;
    fsw_sender *sender;
    executive *exec;
    fsw_topic topics[OUTPUTS];
    fsw_output outputs[OUTPUTS];
    char payloads[OUTPUTS][PAYLOAD];
    atomic_bool has_landed;
} flight;

/* Takes no lock, as a ZeroMQ socket takes none. */
static int send_frame(void *socket, const void *data, size_t size, int flags) {
    (void)flags;
    wire *w = socket;
    if (size == 1)
        w->topic = *(const char *)data;
    else
        memcpy(w->messages[w->topic][w->sent[w->topic]++], data, size);
    return 0;
}

static void assemble(flight *f, fsw_family family, wire *w, bool is_threaded) {
    fsw_settings settings = {.family = family,
                             .velocity_every = 2,
                             .position_every = 8,
                             .initial = {.lat_deg = 45, .vn_mps = 100},
                             .usual_ns = NS_PER_S / RATE_HZ,
                             .first_ns = NS_PER_S / RATE_HZ,
                             .max_gap_ns = NS_PER_S};
    f->pipeline = fsw_pipeline_new(&settings, is_threaded ? SMALL_RING : WHOLE_RING, 32);
    f->sender = fsw_sender_new(w, (void *)send_frame, NULL, NULL);
    exec_task tasks[TASKS] = {task_at(256, 0, fsw_strapdown_task, f->pipeline),
                              task_at(128, 0, fsw_velocity_task, f->pipeline),
                              task_at(32, 0, fsw_position_task, f->pipeline),
                              task_at(32, 0, fsw_attitude_filter_task, f->pipeline)};
    for (int i = 0; i < OUTPUTS; i++) {
        f->topics[i] = (fsw_topic){.sender = f->sender, .name = &topic_names[i], .name_size = 1};
        f->outputs[i] = (fsw_output){.pipeline = f->pipeline,
                                     .form = {&f->topics[i], f->payloads[i], PAYLOAD, slots, SLOTS},
                                     .with_rates = true};
        tasks[STAGES + i] = task_at(output_hz[i], 0, fsw_output_task, &f->outputs[i]);
    }
    for (int i = 0; is_threaded && i < TASKS; i++)
        tasks[i].lane = i;
    f->exec = exec_new(tasks, TASKS, is_threaded ? TASKS : 1, 0, NULL);
    exec_set_end(f->exec, SECONDS * NS_PER_S);
}

static void dismantle(flight *f) {
    exec_free(f->exec);
    fsw_sender_free(f->sender);
    fsw_pipeline_free(f->pipeline);
}

static void feed(flight *f) {
    for (int64_t row = 0, horizon_ns = 0; row < SAMPLES || horizon_ns < SECONDS * NS_PER_S;) {
        int64_t done_ns = exec_done_until(f->exec, (1 << TASKS) - 1);
        fsw_feed_result result =
            fsw_pipeline_feed(f->pipeline, f->in->time_ns + row, f->in->values + row, SAMPLES - row,
                              done_ns < horizon_ns ? done_ns : horizon_ns);
        CHECK(result.verdict == FSW_ACCEPTED);
        row += result.taken;
        exec_set_horizon(f->exec, horizon_ns = result.newest_ns);
        sleep_ns(NS_PER_S / 2000);
    }
}

/* Reads ahead of the flight, at it, and behind the history, and keeps the edits that it posts. */
static void *meddle(void *argument) {
    flight *f = argument;
    for (int64_t turn = 0; !f->has_landed || !f->in->edit_count; turn++) {
        fsw_values values;
        fsw_read_values(f->pipeline, exec_now(f->exec) + (1 - turn % 8) * NS_PER_S / 10, &values);
        CHECK(values.valid || values.fault == FSW_SILENT);
        CHECK(fsw_topic_tally(&f->topics[0]).skipped == 0);
        fsw_edit edit = {.kind = FSW_CORRECT, .dv_ecef = {0.1, 0, 0}, .gyro_bias = {1e-5, 0, 0}};
        if (turn % 8 == 0 && f->in->edit_count < MOST_EDITS &&
            fsw_pipeline_post(f->pipeline, &edit))
            f->in->edits[f->in->edit_count++] = edit;
        sleep_ns(NS_PER_S / 2000);
    }
    return NULL;
}

static void fly_on_many_threads(inputs *in, fsw_family family, wire *w) {
    flight f = {.in = in};
    lane_thread lanes[TASKS];
    assemble(&f, family, w, true);
    start_lanes(f.exec, lanes, TASKS);
    pthread_t outsider = spawn(meddle, &f);
    exec_begin(f.exec, 30, 0);
    feed(&f);
    join_lanes(lanes, TASKS);
    f.has_landed = true;
    pthread_join(outsider, NULL);
    dismantle(&f);
}

static void fly_on_one_thread(inputs *in, fsw_family family, wire *w) {
    flight f = {.in = in};
    assemble(&f, family, w, false);
    for (int i = 0; i < in->edit_count; i++)
        CHECK(fsw_pipeline_post(f.pipeline, &in->edits[i]));
    feed(&f);
    CHECK(exec_advance(f.exec, INT64_MAX) == SECONDS * NS_PER_S);
    dismantle(&f);
}

int main(void) {
    static inputs in;
    static wire many, one;
    for (int n = 0; n < SAMPLES; n++) {
        in.time_ns[n] = (n + 1) * NS_PER_S / RATE_HZ;
        double row[] = {1e-3 * sin(n / 20.0), 1e-3 * cos(n / 20.0), 1e-4, 0.01, 0, -9.8 / RATE_HZ};
        memcpy(in.values[n], row, sizeof row);
    }
    const fsw_family families[] = {FSW_PRECISE, FSW_SAVAGE};
    for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
        in.edit_count = 0;
        memset(&many, 0, sizeof many);
        memset(&one, 0, sizeof one);
        fly_on_many_threads(&in, families[i], &many);
        fly_on_one_thread(&in, families[i], &one);
        for (int topic = 0; topic < OUTPUTS; topic++)
            CHECK(many.sent[topic] == SECONDS * output_hz[topic]);
        CHECK(memcmp(many.messages, one.messages, sizeof one.messages) == 0);
    }
    return 0;
}
