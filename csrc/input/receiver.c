#include "input/receiver.h"
#include "nav/stamps.h"
#include "os/sync.h"
#include <math.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>

#define MOST_READY (FSW_MOST_HELD + FSW_MESSAGE_SAMPLES)
#define SPIN_NS 500000    /* waking an idle core can take longer than a step of lockstep */
#define GATHER_NS 1000000 /* a wake-up costs far more than a sample, so fast ones gather */
#define LOOK_NS 100000000 /* between looks at how far the tasks have come */

struct fsw_receiver {
    fsw_wire wire;
    fsw_timeline *timeline;
    fsw_pipeline *pipeline;
    const fsw_settings *settings;
    os_queue *heard, *reports;
    void *executive;
    int64_t (*advance)(void *executive, int64_t until_ns);
    void (*set_horizon)(void *executive, int64_t horizon_ns);
    int64_t (*done_until)(void *executive, uint64_t tasks);
    uint64_t own_tasks;
    _Atomic double altitude_m;
    atomic_bool is_stopped;

    _Atomic int64_t newest_ns;

    const int64_t *early_ns;
    const double *early_values;
    int64_t early;
    int64_t shift_ns, done_ns, looked_ns;
    bool has_reported, is_full;
    bool owes_reply, is_refused; /* in lockstep */
    int64_t reply_ns;
    int64_t ready, fed, ready_ns[MOST_READY];
    double ready_values[MOST_READY][6];
    fsw_heard next; /* the ready sample that is being fed */
    fsw_message message;
    char report[sizeof(fsw_report) + FSW_TOPIC_BYTES];
};

static void report_notice(fsw_receiver *r, const fsw_notice *notice) {
    if (!notice->kind)
        return;
    fsw_report report = {.notice = *notice};
    os_queue_put(r->reports, &report, sizeof report, NULL, 0);
    r->has_reported = true;
}

static void report_message(fsw_receiver *r) {
    const fsw_message *m = &r->message;
    fsw_report report = {.shift_ns = r->shift_ns,
                         .topic_size = (int64_t)m->topic_size,
                         .size = (int64_t)m->size,
                         .is_malformed = m->is_malformed};
    memcpy(r->report, &report, sizeof report);
    memcpy(r->report + sizeof report, m->topic, m->topic_size);
    os_queue_put(r->reports, r->report, sizeof report + m->topic_size, m->payload, m->size);
    r->has_reported = true;
}

static void take_passed(fsw_receiver *r, const fsw_passed *passed) {
    r->ready += passed->given, r->shift_ns = passed->shift_ns;
    for (int64_t i = 0; i < passed->notice_count; i++)
        report_notice(r, &passed->notices[i]);
}

static bool receive(fsw_receiver *r, bool waits) {
    fsw_message *m = &r->message;
    if (!r->early)
        return fsw_wire_receive(&r->wire, waits, m);
    m->samples = r->early < FSW_MESSAGE_SAMPLES ? r->early : FSW_MESSAGE_SAMPLES;
    memcpy(m->time_ns, r->early_ns, (size_t)m->samples * sizeof *m->time_ns);
    memcpy(m->values, r->early_values, (size_t)m->samples * sizeof *m->values);
    r->early -= m->samples, r->early_ns += m->samples, r->early_values += 6 * m->samples;
    return true;
}

/* Puts the message's samples through the time line. Gives what became of the last. */
static fsw_passed judge(fsw_receiver *r) {
    const fsw_message *m = &r->message;
    fsw_passed passed = {0};
    r->ready = r->fed = 0;
    r->next.heard_ns = monotonic_ns();
    for (int64_t taken = 0; taken < m->samples; taken += passed.taken) {
        passed =
            fsw_timeline_pass(r->timeline, m->time_ns + taken, m->values[taken], m->samples - taken,
                              r->next.heard_ns, r->ready_ns + r->ready, r->ready_values[r->ready]);
        take_passed(r, &passed);
    }
    return passed;
}

/* False if the ring fills first. A sample is told to Python before any output can use it. */
static bool feed(fsw_receiver *r) {
    while (r->is_full || r->fed < r->ready) {
        if (!r->is_full) {
            r->next.time_ns = r->ready_ns[r->fed];
            memcpy(r->next.values, r->ready_values[r->fed++], sizeof *r->ready_values);
            r->next.values[6] = r->altitude_m;
            os_queue_put(r->heard, &r->next, sizeof r->next, NULL, 0);
        }
        int64_t done_ns = r->done_ns < r->newest_ns ? r->done_ns : r->newest_ns;
        fsw_feed_result result =
            fsw_pipeline_feed(r->pipeline, &r->next.time_ns, r->next.values, !r->is_full, done_ns);
        report_notice(r, &result.notices[0]);
        report_notice(r, &result.notices[1]);
        r->newest_ns = result.newest_ns;
        if ((r->is_full = result.is_full))
            return false;
    }
    return true;
}

static void feed_in_real_time(fsw_receiver *r) {
    do {
        if (r->is_full)
            sleep_ns(GATHER_NS);
        if (r->is_full || r->next.heard_ns - r->looked_ns > LOOK_NS) {
            int64_t done_ns = r->done_until(r->executive, r->own_tasks);
            r->done_ns = r->settings->start_ns + (done_ns < MAX_TIME_NS ? done_ns : MAX_TIME_NS);
            r->looked_ns = r->next.heard_ns;
        }
    } while (!feed(r) && !r->is_stopped);
}

void fsw_receiver_run(fsw_receiver *r) {
    bool gathers = r->settings->usual_ns < GATHER_NS / 2, is_idle = true;
    while (!r->is_stopped) {
        if (!receive(r, is_idle || !gathers)) {
            if (gathers && !is_idle)
                sleep_ns(GATHER_NS);
            is_idle = true;
            continue;
        }
        is_idle = false;
        judge(r);
        if (r->message.is_last) {
            fsw_passed passed = fsw_timeline_flush(r->timeline, r->ready_ns, r->ready_values[0]);
            take_passed(r, &passed);
        }
        feed_in_real_time(r);
        if (!r->message.samples)
            report_message(r);
        if (r->message.is_last)
            return;
    }
}

static bool receive_step(fsw_receiver *r) {
    for (int64_t until_ns = monotonic_ns() + SPIN_NS; monotonic_ns() < until_ns; sched_yield())
        if (receive(r, false))
            return true;
    return receive(r, true);
}

/* A sample that is held as the end of a gap is answered from the solution carried forward. */
static void begin_step(fsw_receiver *r) {
    fsw_passed passed = judge(r);
    r->reply_ns = r->message.time_ns[0] + r->shift_ns;
    bool is_flown = r->ready && r->ready_ns[r->ready - 1] == r->reply_ns;
    r->is_refused = !is_flown && !(passed.is_ahead && !passed.notice_count);
    r->owes_reply = true;
}

/* False if the flight is held short of the samples, or may not go that far yet. */
static bool fly_step(fsw_receiver *r, int64_t until_ns, int64_t end_ns) {
    int64_t start_ns = r->settings->start_ns;
    for (bool is_fed = false; !is_fed && r->done_ns < end_ns;) {
        is_fed = feed(r);
        if (r->newest_ns > until_ns)
            return false;
        r->set_horizon(r->executive, r->newest_ns - start_ns);
        r->done_ns = start_ns + r->advance(r->executive, INT64_MAX);
        if (r->done_ns < r->newest_ns && r->done_ns < end_ns)
            return false;
    }
    return true;
}

static void answer(fsw_receiver *r, const fsw_reply *reply, int64_t time_ns) {
    static const char topics[] = "\xa6topics\xde"; /* and then their count, in two bytes */
    fsw_values values;
    fsw_read_values(r->pipeline, time_ns, &values);
    fsw_fill(&reply->solution, &values);
    char *end = reply->room + reply->solution.size;
    memcpy(reply->room, reply->solution.payload, reply->solution.size);
    if (reply->topic_count) {
        reply->room[2]++;
        end = (char *)memcpy(end, topics, sizeof topics) + sizeof topics;
        *end++ = (char)reply->topic_count;
    }
    for (int i = 0; i < reply->topic_count; i++)
        end = fsw_pack_visible(reply->topics[i], time_ns, end);
    fsw_wire_reply(&r->wire, reply->room, (size_t)(end - reply->room));
}

static double reply_value(const fsw_reply_value *v, const fsw_values *solution, int64_t time_ns) {
    const void *member = (const char *)solution + (v->kind == 't' ? 0 : v->at);
    double fields[FSW_MOST_VALUES];
    switch (v->kind) {
    case 't':
        return os_mailbox_read(v->topic->box, time_ns, false, 0, v->topic->count, fields)
                   ? fields[v->at]
                   : 0;
    case 'f':
        return *(const double *)member;
    case 'i':
        return (double)*(const int64_t *)member;
    default:
        return v->kind == 'k' || *(const bool *)member;
    }
}

/* A refusal is all zeros. */
static void answer_by_layout(fsw_receiver *r, const fsw_reply *reply, int64_t time_ns) {
    double values[FSW_MOST_LAYOUT_VALUES];
    fsw_values solution;
    fsw_read_values(r->pipeline, time_ns, &solution);
    for (size_t i = 0; i < reply->value_count; i++)
        values[i] = r->is_refused ? 0 : reply_value(&reply->values[i], &solution, time_ns);
    fsw_udp *udp = r->wire.udp;
    udp->saturated += (uint64_t)fsw_layout_encode(reply->layout, values, udp->replies, reply->room);
    fsw_wire_reply(&r->wire, reply->room, reply->layout->size);
}

bool fsw_receiver_step(fsw_receiver *r, const fsw_reply *reply, int64_t until_ns, int64_t end_ns) {
    for (r->has_reported = false; !r->has_reported && r->done_ns < end_ns;) {
        if (!r->owes_reply) {
            if (!receive_step(r))
                break;
            if (r->message.is_last) {
                fsw_passed passed =
                    fsw_timeline_flush(r->timeline, r->ready_ns, r->ready_values[0]);
                for (int64_t i = 0; i < passed.notice_count; i++)
                    report_notice(r, &passed.notices[i]);
            }
            if (!r->message.samples) {
                report_message(r);
                break;
            }
            begin_step(r);
        }
        if (!fly_step(r, until_ns, end_ns))
            break;
        r->owes_reply = false;
        int64_t time_ns = r->reply_ns > r->settings->start_ns ? r->reply_ns : r->settings->start_ns;
        time_ns = time_ns < end_ns ? time_ns : end_ns;
        if (reply->layout)
            answer_by_layout(r, reply, time_ns);
        else if (r->is_refused)
            fsw_wire_reply(&r->wire, reply->refusal, reply->refusal_size);
        else
            answer(r, reply, time_ns);
    }
    return r->owes_reply;
}

void fsw_receiver_set_altitude(fsw_receiver *r, double altitude_m) { r->altitude_m = altitude_m; }

void fsw_receiver_begin_with(fsw_receiver *r, const int64_t *time_ns, const double *values,
                             int64_t count) {
    r->early_ns = time_ns, r->early_values = values, r->early = count;
}

int64_t fsw_receiver_newest(fsw_receiver *r) { return r->newest_ns; }

void fsw_receiver_stop(fsw_receiver *r) { r->is_stopped = true; }

fsw_receiver *fsw_receiver_new(const fsw_wire *wire, fsw_timeline *timeline, fsw_pipeline *pipeline,
                               const fsw_executive *executive, os_queue *heard, os_queue *reports) {
    fsw_receiver *r = resident(1, sizeof *r);
    if (!r)
        return NULL;
    r->wire = *wire, r->timeline = timeline, r->pipeline = pipeline;
    r->settings = fsw_pipeline_settings(pipeline);
    r->heard = heard, r->reports = reports;
    r->executive = executive->executive, r->own_tasks = executive->own_tasks;
    memcpy(&r->advance, &executive->advance, sizeof r->advance);
    memcpy(&r->set_horizon, &executive->set_horizon, sizeof r->set_horizon);
    memcpy(&r->done_until, &executive->done_until, sizeof r->done_until);
    r->newest_ns = r->done_ns = r->settings->start_ns;
    r->altitude_m = NAN;
    return r;
}

void fsw_receiver_free(fsw_receiver *r) { free(r); }
