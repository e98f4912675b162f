/* Prints five `nav` messages, with only libzmq and the generated header.
 *
 *   flightsw icd --format c > flightsw_icd.h
 *   cc -I. examples/subscriber.c -lzmq -o subscriber && ./subscriber [ENDPOINT] */
#include "flightsw_icd.h"
#include <stdio.h>
#include <zmq.h>

int main(int argc, char **argv) {
    void *context = zmq_ctx_new(), *socket = zmq_socket(context, ZMQ_SUB);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, FLIGHTSW_NAV_TOPIC, strlen(FLIGHTSW_NAV_TOPIC));
    if (zmq_connect(socket, argc > 1 ? argv[1] : FLIGHTSW_ENDPOINT) != 0) {
        perror("zmq_connect");
        return 2;
    }
    for (int count = 0; count < 5; count++) {
        unsigned char topic[64], map[8192];
        flightsw_nav_message nav;
        zmq_recv(socket, topic, sizeof topic, 0);
        int size = zmq_recv(socket, map, sizeof map, 0);
        if (size < 0 || size > (int)sizeof map || !flightsw_decode_nav(map, (size_t)size, &nav)) {
            fputs("not a nav message\n", stderr);
            return 1;
        }
        if (nav.valid)
            printf("%.1f s: %.7f %.7f\n", nav.time_s, nav.lat_deg, nav.lon_deg);
        else
            printf("%.1f s: invalid\n", nav.time_s);
    }
    zmq_close(socket);
    return zmq_ctx_term(context);
}
