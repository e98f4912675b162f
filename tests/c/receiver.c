/* Samples go from a socket to the ring on one thread, while another reads the solution and takes
 * what Python would be told. One stamp is wrong, and is mended. */
#include "input/receiver.h"
#include "check.h"
#include <string.h>
#include <sys/socket.h>

enum { SAMPLES = 3000, USUAL_NS = 1000000 };

static int64_t never_done(void *exec, uint64_t tasks) { return (void)exec, (void)tasks, 0; }

static void *run(void *receiver) { return fsw_receiver_run(receiver), NULL; }

int main(void) {
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    fsw_settings settings = {.velocity_every = 8,
                             .position_every = 32,
                             .usual_ns = USUAL_NS,
                             .first_ns = USUAL_NS,
                             .max_gap_ns = NS_PER_S,
                             .watches_sensor = true,
                             .ahead = FSW_AHEAD};
    fsw_pipeline *pipeline = fsw_pipeline_new(&settings, 8192, 64);
    fsw_timeline *timeline = fsw_timeline_new(&(fsw_timeline_settings){
        .usual_ns = USUAL_NS, .far_ns = NS_PER_S, .width = 6, .is_paced = true});
    static fsw_heard rows[SAMPLES];
    os_queue *heard = os_queue_new(sizeof rows, true), *reports = os_queue_new(4096, false);
    fsw_executive hooks = {.done_until = (void *)never_done};
    fsw_wire wire = {.kind = FSW_WIRE_RELAY, .descriptor = ends[0]};
    fsw_receiver *receiver = fsw_receiver_new(&wire, timeline, pipeline, &hooks, heard, reports);
    pthread_t thread = spawn(run, receiver);

    int64_t count = 0;
    for (int64_t k = 1; k <= SAMPLES + 1; k++) {
        struct {
            int64_t time_ns;
            double values[6];
        } sample = {k * USUAL_NS + (k == 100) * NS_PER_S / 2, {[5] = -0.0098}};
        char packet[1 + sizeof sample] = "S";
        memcpy(packet + 1, &sample, sizeof sample);
        if (k <= SAMPLES)
            CHECK(send(ends[1], packet, sizeof packet, 0) > 0);
        else
            close(ends[1]), pthread_join(thread, NULL);
        fsw_receiver_set_altitude(receiver, (double)k);
        if (k % 100 == 1) {
            fsw_values values;
            fsw_read_values(pipeline, fsw_receiver_newest(receiver), &values);
            size_t taken = os_queue_take(heard, (char *)rows) / sizeof *rows;
            for (size_t i = 0; i < taken; i++)
                CHECK(rows[i].time_ns == ++count * USUAL_NS);
        }
    }
    CHECK(count == SAMPLES && fsw_receiver_newest(receiver) == (int64_t)SAMPLES * USUAL_NS);
    return 0;
}
