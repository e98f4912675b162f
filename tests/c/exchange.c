/* A writer and two readers in real time, while an outsider gives orders. Every read must be what
 * the times at which the messages became visible say, whether the writer was late or not. */
#include "check.h"
#include "flight/user_task.h"
#include <math.h>

enum { READERS = 2, TASKS = 1 + READERS, MOST_JOBS = 1000, WRITER_HZ = 700 };
static const int64_t rates_hz[TASKS] = {WRITER_HZ, 310, 930};
static double seen[TASKS][MOST_JOBS];
static int64_t seen_ns[TASKS][MOST_JOBS];

static int write_step(flightsw_context *c) {
    if (c->seq % 100 == 50)
        sleep_ns(NS_PER_S / 100);
    c->fields[0] = (double)c->seq, c->fields[1] = c->param(c, "gain");
    c->publish = true;
    return 0;
}

static int read_step(flightsw_context *c) {
    int task = *(int *)c->user;
    seen[task][c->seq] = c->read(c, "counts", "count");
    seen_ns[task][c->seq] = c->time_ns;
    CHECK(isnan(seen[task][c->seq]) || seen[task][c->seq] == c->read(c, "counts", "seq"));
    return 0;
}

int main(void) {
    static const char *const fields[] = {"seq", "time_s", "count", "gain"}, *const params[] = {
                                                                                "gain"};
    fsw_settings settings = {.velocity_every = 2,
                             .position_every = 8,
                             .usual_ns = NS_PER_S / 100,
                             .first_ns = NS_PER_S / 100};
    fsw_pipeline *pipeline = fsw_pipeline_new(&settings, 256, 64);
    static fsw_note notes[MOST_JOBS];
    os_queue *queue = os_queue_new(sizeof notes, false);
    fsw_topic channel = {.sender = fsw_sender_new(NULL, NULL, NULL, NULL)};
    fsw_shared counts = {.name = "counts",
                         .count = 4,
                         .fields = fields,
                         .kinds = "ifif",
                         .delay_ns = NS_PER_S / WRITER_HZ,
                         .box = os_mailbox_new(4, MOST_JOBS, false),
                         .channel = &channel,
                         .notes = queue};
    fsw_shared *const reads[] = {&counts};
    static fsw_user users[TASKS];
    exec_task tasks[TASKS];
    for (int i = 0; i < TASKS; i++) {
        users[i] = (fsw_user){.pipeline = pipeline,
                              .number = i,
                              .notes = queue,
                              .orders = os_mailbox_new(FSW_MOST_VALUES, FSW_MOST_ORDERS, true),
                              .topic = i ? NULL : &counts,
                              .reads = reads,
                              .read_count = 1,
                              .param_names = params,
                              .param_count = 1,
                              .is_enabled = true,
                              .known = INT64_MAX,
                              .step = i ? read_step : write_step,
                              .user = &users[i].number};
        tasks[i] = task_at(rates_hz[i], i, fsw_user_task, &users[i]);
    }
    executive *exec = exec_new(tasks, TASKS, TASKS, 0, NULL);
    lane_thread lanes[TASKS];
    exec_set_horizon(exec, INT64_MAX), exec_set_end(exec, NS_PER_S);
    start_lanes(exec, lanes, TASKS);
    exec_begin(exec, 1, 0);
    for (int order = 1; order <= 20; order++) {
        double values[FSW_MOST_VALUES] = {FSW_ORDER_SET, order};
        os_mailbox_put(users[0].orders, order * NS_PER_S / 25, values);
        char packed[FSW_PACKED_BYTES];
        CHECK(fsw_pack_visible(&counts, exec_now(exec), packed) > packed);
        sleep_ns(NS_PER_S / 100);
    }
    join_lanes(lanes, TASKS);
    CHECK(users[0].params[0] == 20 || users[0].orders_taken < 20);

    int64_t visible_ns[WRITER_HZ];
    for (int64_t seq = 0; seq < WRITER_HZ; seq++)
        visible_ns[seq] = seq * NS_PER_S / WRITER_HZ + counts.delay_ns;
    int64_t late = (int64_t)(os_queue_take(queue, (char *)notes) / sizeof *notes);
    CHECK(late > 0 && late == os_mailbox_misses(counts.box));
    for (int64_t i = 0; i < late; i++)
        visible_ns[notes[i].number] = notes[i].value;
    for (int task = 1; task < TASKS; task++)
        for (int64_t job = 0, due = 0; job < rates_hz[task]; job++) {
            while (due < WRITER_HZ && visible_ns[due] <= seen_ns[task][job])
                due++;
            CHECK(due ? seen[task][job] == (double)(due - 1) : isnan(seen[task][job]));
        }
    return 0;
}
