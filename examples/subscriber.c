/* Prints five `nav` messages, with only libzmq.
 *
 *   cc subscriber.c -lzmq -o subscriber && ./subscriber [ENDPOINT] */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <zmq.h>

/* In an output, a number is its key, a marker byte and eight big-endian bytes. */
static double number(const unsigned char *map, int size, const char *key) {
    int length = (int)strlen(key);
    uint64_t bits = 0;
    for (int at = 1; at + length + 9 <= size; at++)
        if (map[at - 1] == 0xa0 + length && !memcmp(map + at, key, (size_t)length))
            for (int i = 1; i <= 8; i++)
                bits = bits << 8 | map[at + length + i];
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

int main(int argc, char **argv) {
    void *context = zmq_ctx_new(), *socket = zmq_socket(context, ZMQ_SUB);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "nav", 3);
    if (zmq_connect(socket, argc > 1 ? argv[1] : "tcp://127.0.0.1:9872") != 0) {
        perror("zmq_connect");
        return 2;
    }
    for (int count = 0; count < 5; count++) {
        unsigned char topic[64], map[1024];
        zmq_recv(socket, topic, sizeof topic, 0);
        int size = zmq_recv(socket, map, sizeof map, 0);
        if (size < 0 || size > (int)sizeof map)
            return 1;
        printf("%.1f s: %.7f %.7f\n", number(map, size, "time_s"), number(map, size, "lat_deg"),
               number(map, size, "lon_deg"));
    }
    zmq_close(socket);
    return zmq_ctx_term(context);
}
