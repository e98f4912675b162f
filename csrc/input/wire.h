/* Takes messages from a socket, and decodes those that are samples.
 *
 * A further kind of wire, such as plain UDP, needs only its own way of filling in a message. */
#pragma once
#include "nav/settings.h"

#define FSW_MESSAGE_BYTES 65536
#define FSW_TOPIC_BYTES 64
#define FSW_MESSAGE_SAMPLES 256

typedef enum {
    FSW_WIRE_ZMQ,   /* a topic and a msgpack map */
    FSW_WIRE_RELAY, /* packets from a process of ours: 'S' and packed samples, or else for Python */
} fsw_wire_kind;

typedef struct {
    fsw_wire_kind kind;
    fsw_input input;
    int descriptor;
    void *socket;
    void *receive, *send, *option; /* libzmq's zmq_recv, zmq_send and zmq_getsockopt */
} fsw_wire;

typedef struct {
    int64_t samples; /* if none, the topic and the payload are for Python */
    int64_t time_ns[FSW_MESSAGE_SAMPLES];
    double values[FSW_MESSAGE_SAMPLES][6];
    bool is_malformed, is_last;
    size_t topic_size, size;
    char topic[FSW_TOPIC_BYTES], payload[FSW_MESSAGE_BYTES];
} fsw_message;

/* False if nothing has come: at once, or else within the socket's own timeout. */
bool fsw_wire_receive(const fsw_wire *wire, bool waits, fsw_message *message);
void fsw_wire_reply(const fsw_wire *wire, const char *payload, size_t size);
