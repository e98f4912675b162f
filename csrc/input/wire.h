/* Takes messages from a socket, and decodes those that are samples. */
#pragma once
#include "input/layout.h"
#include "nav/settings.h"

#define FSW_MESSAGE_BYTES 65536
#define FSW_TOPIC_BYTES 64
#define FSW_MESSAGE_SAMPLES 256

typedef enum {
    FSW_WIRE_ZMQ,   /* a topic and a msgpack map */
    FSW_WIRE_RELAY, /* packets from a process of ours: 'S' and packed samples, or else for Python */
    FSW_WIRE_UDP,   /* datagrams, of which those that fit a layout are samples */
} fsw_wire_kind;

/* One thread at a time uses this. */
typedef struct {
    const fsw_layout *layout;
    int places[7];  /* of the six numbers and the time among its values; the time's may be -1 */
    double rate_hz; /* with no time, samples are counted, by the layout's counter if it has one */
    uint64_t counter_mask, counter, count;
    uint64_t replies, saturated;
    uint32_t sender_size, sender[32]; /* the address of the last sample's sender */
} fsw_udp;

typedef struct {
    fsw_wire_kind kind;
    fsw_input input;
    int descriptor;
    fsw_udp *udp;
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
