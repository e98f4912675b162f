/* The executive's lanes, while another thread steers it and reads it. */
#include "check.h"

enum { TASKS = 5, LANES = 4, TRACE_JOBS = 256 };
static const int64_t rates_hz[TASKS] = {1024, 256, 256, 100, 3};
static const int lane_of[TASKS] = {0, 1, 1, 2, 3};

typedef struct {
    int64_t rate_hz, runs, traced;
} counter;

static int count(const scheduler_tick *tick, void *argument) {
    counter *own = argument;
    CHECK(tick->seq == own->runs++);
    CHECK(tick->time_ns == tick->seq * NS_PER_S / own->rate_hz);
    CHECK(monotonic_ns() >= tick->release_ns);
    return 0;
}

static executive *counting(counter *counters, os_queue *trace) {
    exec_task tasks[TASKS];
    for (int i = 0; i < TASKS; i++) {
        counters[i] = (counter){.rate_hz = rates_hz[i]};
        tasks[i] = task_at(rates_hz[i], lane_of[i], count, &counters[i]);
    }
    return exec_new(tasks, TASKS, LANES, 0, trace);
}

static void take_trace(os_queue *trace, counter *counters) {
    exec_job jobs[TRACE_JOBS];
    size_t size = os_queue_take(trace, (char *)jobs);
    for (exec_job *job = jobs; job < jobs + size / sizeof *job; job++) {
        CHECK(job->seq == counters[job->task].traced++);
        CHECK(job->release_ns <= job->start_ns && job->start_ns <= job->finish_ns);
    }
}

static void every_release_runs_once_and_in_order_however_it_is_steered(void) {
    enum { SECONDS = 4 };
    counter counters[TASKS];
    lane_thread lanes[LANES];
    os_queue *trace = os_queue_new(TRACE_JOBS * sizeof(exec_job), true);
    executive *exec = counting(counters, trace);
    start_lanes(exec, lanes, LANES);
    exec_begin(exec, 10, 0);
    exec_set_end(exec, SECONDS * NS_PER_S);
    for (int64_t turn = 0, done_ns = 0; done_ns < SECONDS * NS_PER_S; turn++) {
        exec_set_horizon(exec, done_ns + NS_PER_S / 10);
        exec_set_speed(exec, (double)(5 + turn % 20));
        exec_hold_after(exec, turn % 4 ? INT64_MAX : 0);
        exec_stats stats;
        exec_read_stats(exec, 0, true, &stats);
        CHECK(stats.runs <= (done_ns + NS_PER_S / 10) * rates_hz[0] / NS_PER_S + 1);
        CHECK(exec_now(exec) <= SECONDS * NS_PER_S && !exec_stopped(exec));
        take_trace(trace, counters);
        sleep_ns(NS_PER_S / 2000);
        done_ns = exec_done_until(exec, (1 << TASKS) - 1);
    }
    take_trace(trace, counters);
    join_lanes(lanes, LANES);
    take_trace(trace, counters);
    for (int i = 0; i < TASKS; i++)
        CHECK(counters[i].runs == SECONDS * rates_hz[i] && counters[i].traced == counters[i].runs);
    exec_free(exec);
    os_queue_free(trace);
}

static void a_stop_at_any_moment_ends_every_lane(void) {
    for (int64_t round = 0; round < 20; round++) {
        counter counters[TASKS];
        lane_thread lanes[LANES];
        executive *exec = counting(counters, NULL);
        exec_set_horizon(exec, INT64_MAX);
        start_lanes(exec, lanes, LANES);
        if (round)
            exec_begin(exec, 10, 0);
        sleep_ns(round * NS_PER_S / 2000);
        exec_stop(exec);
        join_lanes(lanes, LANES);
        for (int i = 0; i < TASKS; i++) {
            exec_stats stats;
            exec_read_stats(exec, i, false, &stats);
            CHECK(stats.runs == counters[i].runs);
        }
        exec_free(exec);
    }
}

/* A wait that took its time on the wrong clock would return at once, or never. */
static void an_alarm_sleeps_until_its_time(void) {
    pthread_mutex_t lock;
    pthread_cond_t alarm;
    lock_init(&lock);
    alarm_init(&alarm);
    pthread_mutex_lock(&lock);
    int64_t until_ns = monotonic_ns() + NS_PER_S / 20;
    for (int waits = 0; monotonic_ns() < until_ns; waits++) {
        CHECK(waits < 10);
        alarm_wait(&alarm, &lock, until_ns);
    }
    pthread_mutex_unlock(&lock);
}

int main(void) {
    an_alarm_sleeps_until_its_time();
    every_release_runs_once_and_in_order_however_it_is_steered();
    a_stop_at_any_moment_ends_every_lane();
    return 0;
}
