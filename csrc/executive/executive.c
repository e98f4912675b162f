#include "executive/executive.h"
#include "executive/histogram.h"
#include "os/sync.h"
#include <math.h>
#ifdef HAS_TIMER_SLACK
#include <sys/prctl.h>
#endif

#define NEVER INT64_MAX
#define BEGIN_DELAY_NS (NS_PER_S / 500)

typedef struct {
    exec_task task;
    int64_t seq, next_ns;
    int64_t whole_ns, part, remainder; /* the period is whole_ns + part / rate_numerator */
    int64_t started_ns;
    exec_stats stats;
} slot;

typedef struct {
    histogram lateness, execution, response;
} timings;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t alarm;
    bool entered;
} lane;

/* A lane's lock guards its own slots. The rest is read under any lock and written under all, so
 * that lanes which wake together never meet. */
struct executive {
    int task_count, lane_count;
    slot *slots;
    timings *timings;
    lane *lanes;
    os_queue *trace;
    int64_t start_ns, horizon_ns, hold_ns, end_ns;
    int64_t origin_ns, origin_monotonic_ns; /* one instant on both clocks */
    int64_t began_ns;                       /* monotonic */
    double speed;                           /* 0 until begun, and on a stepped clock */
    bool stopped;
};

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static int64_t to_monotonic(const executive *exec, int64_t time_ns) {
    int64_t span_ns = time_ns - exec->origin_ns;
    if (exec->speed != 1)
        span_ns = llround(fmin((double)span_ns / exec->speed, 4e18));
    int64_t at_ns = exec->origin_monotonic_ns + span_ns;
    return at_ns > exec->began_ns ? at_ns : exec->began_ns;
}

static int64_t time_at(const executive *exec, int64_t at_monotonic_ns) {
    int64_t span_ns = llround((double)(at_monotonic_ns - exec->origin_monotonic_ns) * exec->speed);
    return least(exec->origin_ns + (span_ns > 0 ? span_ns : 0), least(exec->hold_ns, exec->end_ns));
}

static void lock_all(executive *exec) {
    for (int i = 0; i < exec->lane_count; i++)
        pthread_mutex_lock(&exec->lanes[i].lock);
}

static void unlock_all(executive *exec, bool wake) {
    for (int i = exec->lane_count - 1; i >= 0; i--)
        pthread_mutex_unlock(&exec->lanes[i].lock);
    for (int i = 0; wake && i < exec->lane_count; i++)
        pthread_cond_signal(&exec->lanes[i].alarm);
}

/* floor(seq * 1e9 / rate), kept exactly by carrying the remainder. */
static void next_release(slot *s) {
    s->seq++;
    s->next_ns += s->whole_ns;
    s->remainder += s->part;
    if (s->remainder >= s->task.rate_numerator) {
        s->remainder -= s->task.rate_numerator;
        s->next_ns++;
    }
}

static slot *earliest(executive *exec, int lane_index) {
    slot *first = NULL;
    for (slot *s = exec->slots; s < exec->slots + exec->task_count; s++)
        if (s->task.lane == lane_index && (!first || s->next_ns < first->next_ns))
            first = s;
    return first;
}

static void apply_overrun_policy(executive *exec, slot *s, int64_t finish_ns) {
    if (s->task.overrun == EXEC_STOP)
        s->stats.stopped_the_run = true;
    if (s->task.overrun == EXEC_SKIP)
        for (int64_t now_ns = time_at(exec, finish_ns); s->next_ns < now_ns; next_release(s))
            s->stats.skipped++;
}

/* Called, and returns, with the lane's lock held; the task itself runs without it. */
static void run_job(executive *exec, slot *s, int64_t release_ns, int64_t start_ns) {
    pthread_mutex_t *lock = &exec->lanes[s->task.lane].lock;
    int64_t index = s - exec->slots;
    scheduler_tick tick = {s->seq, exec->start_ns + s->next_ns, release_ns};
    s->started_ns = start_ns;
    pthread_mutex_unlock(lock);

    int failure = s->task.call(&tick, s->task.argument);
    int64_t finish_ns = monotonic_ns();

    pthread_mutex_lock(lock);
    s->started_ns = 0;
    s->stats.runs++;
    s->stats.over_budget += finish_ns - start_ns > s->task.budget_ns;
    histogram_add(&exec->timings[index].lateness, start_ns - release_ns);
    histogram_add(&exec->timings[index].execution, finish_ns - start_ns);
    histogram_add(&exec->timings[index].response, finish_ns - release_ns);
    next_release(s);
    if ((double)(finish_ns - release_ns) * exec->speed > (double)s->task.deadline_ns) {
        s->stats.missed++;
        apply_overrun_policy(exec, s, finish_ns);
    }
    if (failure) {
        s->stats.failure = failure;
        s->stats.stopped_the_run |= s->task.stops_on_failure;
        s->next_ns = NEVER;
    }
    if (exec->trace) { /* it may wait for the disk, which is no fault of the task's */
        exec_job job = {index, tick.seq, release_ns, start_ns, finish_ns};
        pthread_mutex_unlock(lock);
        os_queue_put(exec->trace, &job, sizeof job, NULL, 0);
        pthread_mutex_lock(lock);
    }
}

void exec_run_lane(executive *exec, int lane_index) {
#ifdef HAS_TIMER_SLACK
    prctl(PR_SET_TIMERSLACK, 1); /* an ordinary thread's timers are otherwise 50 us loose */
#endif
    lane *own = &exec->lanes[lane_index];
    bool stop_all = false;
    pthread_mutex_lock(&own->lock);
    own->entered = true;
    while (!exec->stopped && !stop_all) {
        slot *s = earliest(exec, lane_index);
        if (exec->speed != 0 && s->next_ns >= exec->end_ns)
            break;
        if (exec->speed == 0 || s->next_ns >= least(exec->horizon_ns, exec->hold_ns)) {
            pthread_cond_wait(&own->alarm, &own->lock);
            continue;
        }
        int64_t due_ns = to_monotonic(exec, s->next_ns), now_ns = monotonic_ns();
        if (now_ns < due_ns)
            alarm_wait(&own->alarm, &own->lock, due_ns);
        else
            run_job(exec, s, due_ns, now_ns);
        stop_all = s->stats.stopped_the_run;
    }
    pthread_mutex_unlock(&own->lock);
    if (stop_all)
        exec_stop(exec);
}

int64_t exec_advance(executive *exec, int64_t until_ns) {
    pthread_mutex_lock(&exec->lanes[0].lock);
    while (!exec->stopped) {
        int64_t limit_ns =
            least(least(until_ns, exec->horizon_ns), least(exec->hold_ns, exec->end_ns));
        slot *s = earliest(exec, 0);
        if (s->next_ns >= limit_ns) {
            if (limit_ns > exec->origin_ns)
                exec->origin_ns = limit_ns;
            break;
        }
        exec->origin_ns = s->next_ns;
        int64_t now_ns = monotonic_ns();
        run_job(exec, s, now_ns, now_ns);
        exec->stopped |= s->stats.stopped_the_run; /* there is but one lane, and so one lock */
    }
    int64_t reached_ns = exec->origin_ns;
    pthread_mutex_unlock(&exec->lanes[0].lock);
    return reached_ns;
}

void exec_begin(executive *exec, double speed, int64_t origin_monotonic_ns) {
    for (lane *l = exec->lanes; l < exec->lanes + exec->lane_count;) {
        pthread_mutex_lock(&l->lock);
        bool entered = l->entered;
        pthread_mutex_unlock(&l->lock);
        if (entered)
            l++;
        else
            sleep_ns(NS_PER_S / 10000);
    }
    lock_all(exec);
    exec->began_ns = monotonic_ns() + BEGIN_DELAY_NS;
    exec->origin_monotonic_ns = origin_monotonic_ns ? origin_monotonic_ns : exec->began_ns;
    exec->speed = speed;
    unlock_all(exec, true);
}

static void rebase(executive *exec) {
    int64_t now_ns = monotonic_ns();
    if (now_ns < exec->origin_monotonic_ns)
        return;
    exec->origin_ns = time_at(exec, now_ns);
    exec->origin_monotonic_ns = now_ns;
}

void exec_set_speed(executive *exec, double speed) {
    lock_all(exec);
    rebase(exec);
    exec->speed = speed;
    unlock_all(exec, true);
}

void exec_hold_after(executive *exec, int64_t span_ns) {
    lock_all(exec);
    rebase(exec);
    exec->hold_ns = span_ns > NEVER - exec->origin_ns ? NEVER : exec->origin_ns + span_ns;
    unlock_all(exec, true);
}

void exec_set_horizon(executive *exec, int64_t horizon_ns) {
    bool awaited = false;
    lock_all(exec);
    for (int i = 0; i < exec->task_count; i++)
        awaited |= exec->slots[i].next_ns >= exec->horizon_ns;
    exec->horizon_ns = horizon_ns;
    unlock_all(exec, awaited);
}

void exec_set_end(executive *exec, int64_t end_ns) {
    lock_all(exec);
    exec->end_ns = end_ns;
    unlock_all(exec, true);
}

void exec_stop(executive *exec) {
    lock_all(exec);
    if (!exec->stopped) {
        rebase(exec);
        exec->hold_ns = exec->origin_ns;
    }
    exec->stopped = true;
    unlock_all(exec, true);
}

bool exec_stopped(executive *exec) {
    pthread_mutex_t *lock = &exec->lanes[exec->lane_count - 1].lock;
    pthread_mutex_lock(lock);
    bool stopped = exec->stopped;
    pthread_mutex_unlock(lock);
    return stopped;
}

int64_t exec_now(executive *exec) {
    pthread_mutex_t *lock = &exec->lanes[exec->lane_count - 1].lock;
    pthread_mutex_lock(lock);
    int64_t now_ns = time_at(exec, monotonic_ns());
    pthread_mutex_unlock(lock);
    return now_ns;
}

int64_t exec_done_until(executive *exec, uint64_t tasks) {
    int64_t until_ns = NEVER;
    for (slot *s = exec->slots; tasks; s++, tasks >>= 1) {
        if (!(tasks & 1))
            continue;
        pthread_mutex_lock(&exec->lanes[s->task.lane].lock);
        until_ns = least(until_ns, s->next_ns);
        pthread_mutex_unlock(&exec->lanes[s->task.lane].lock);
    }
    return until_ns;
}

static exec_spread spread(const histogram *h) {
    return (exec_spread){histogram_percentile(h, 0.5), histogram_percentile(h, 0.99), h->max_ns};
}

void exec_read_stats(executive *exec, int task, bool with_spreads, exec_stats *out) {
    const slot *s = &exec->slots[task];
    pthread_mutex_t *lock = &exec->lanes[s->task.lane].lock;
    pthread_mutex_lock(lock);
    *out = s->stats;
    out->running_for_ns = s->started_ns ? monotonic_ns() - s->started_ns : 0;
    if (with_spreads) {
        out->lateness = spread(&exec->timings[task].lateness);
        out->execution = spread(&exec->timings[task].execution);
        out->response = spread(&exec->timings[task].response);
    }
    pthread_mutex_unlock(lock);
}

executive *exec_new(const exec_task *tasks, int task_count, int lane_count, int64_t start_ns,
                    os_queue *trace) {
    size_t count = (size_t)task_count;
    executive *exec = resident(1, sizeof *exec + count * (sizeof(slot) + sizeof(timings)) +
                                      (size_t)lane_count * sizeof(lane));
    if (!exec)
        return NULL;
    *exec = (executive){.task_count = task_count,
                        .lane_count = lane_count,
                        .trace = trace,
                        .start_ns = start_ns,
                        .hold_ns = NEVER,
                        .end_ns = NEVER};
    exec->slots = (slot *)(exec + 1);
    exec->timings = (timings *)(exec->slots + count);
    exec->lanes = (lane *)(exec->timings + count);
    for (int i = 0; i < task_count; i++) {
        int64_t scaled = NS_PER_S * tasks[i].rate_denominator;
        exec->slots[i] = (slot){.task = tasks[i],
                                .next_ns = tasks[i].phase_ns,
                                .whole_ns = scaled / tasks[i].rate_numerator,
                                .part = scaled % tasks[i].rate_numerator};
    }
    for (int i = 0; i < lane_count; i++) {
        lock_init(&exec->lanes[i].lock);
        alarm_init(&exec->lanes[i].alarm);
    }
    return exec;
}

void exec_free(executive *exec) {
    for (int i = 0; i < exec->lane_count; i++) {
        pthread_mutex_destroy(&exec->lanes[i].lock);
        pthread_cond_destroy(&exec->lanes[i].alarm);
    }
    free(exec);
}
