#include "input/wire.h"
#include "input/message.h"
#include "nav/stamps.h"
#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/socket.h>

#define ZMQ_DONTWAIT 1
#define ZMQ_RCVMORE 13
#define PACKED_BYTES (sizeof(int64_t) + 6 * sizeof(double))

/* ISO C has no cast from data to function. */
#define LOAD(function, address) memcpy(&function, &address, sizeof function)

static bool is_topic(const fsw_message *m, const char *name) {
    return !m->is_malformed && m->topic_size == 3 && !memcmp(m->topic, name, 3);
}

static bool receive_zmq(const fsw_wire *wire, bool waits, fsw_message *m) {
    int (*receive)(void *socket, void *data, size_t size, int flags);
    int (*option)(void *socket, int name, void *value, size_t *size);
    LOAD(receive, wire->receive), LOAD(option, wire->option);
    int size = receive(wire->socket, m->topic, sizeof m->topic, waits ? 0 : ZMQ_DONTWAIT);
    if (size < 0)
        return false;
    m->topic_size = (size_t)size, m->size = 0;
    int frames = 1, more;
    size_t more_size = sizeof more;
    while (option(wire->socket, ZMQ_RCVMORE, &more, &more_size) == 0 && more) {
        size = receive(wire->socket, m->payload, sizeof m->payload, 0);
        if (size < 0 && errno != EINTR)
            break;
        frames += size >= 0 && frames < 3;
        m->size = (size_t)size;
    }
    m->is_malformed = frames != 2 || m->topic_size > sizeof m->topic || m->size > sizeof m->payload;
    if (m->is_malformed)
        m->topic_size = m->size = 0;
    m->is_last = is_topic(m, "end") && fsw_is_map(m->payload, m->size);
    m->samples = is_topic(m, "imu") &&
                 fsw_decode_sample(m->payload, m->size, wire->input, m->time_ns, m->values[0]);
    return true;
}

static bool receive_relay(const fsw_wire *wire, bool waits, fsw_message *m) {
    ssize_t size = recv(wire->descriptor, m->payload, sizeof m->payload, waits ? 0 : MSG_DONTWAIT);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        return false;
    m->topic_size = 0, m->size = size > 0 ? (size_t)size : 0;
    m->is_malformed = false, m->is_last = size <= 0;
    m->samples = size > 0 && m->payload[0] == 'S' ? (int64_t)((m->size - 1) / PACKED_BYTES) : 0;
    m->samples = m->samples < FSW_MESSAGE_SAMPLES ? m->samples : FSW_MESSAGE_SAMPLES;
    for (int64_t i = 0; i < m->samples; i++) {
        const char *packed = m->payload + 1 + (size_t)i * PACKED_BYTES;
        memcpy(&m->time_ns[i], packed, sizeof(int64_t));
        memcpy(m->values[i], packed + sizeof(int64_t), sizeof m->values[i]);
    }
    return true;
}

/* A counter that has stepped back gives a stamp that does, which the time line then judges. */
static double counted_s(fsw_udp *udp, uint64_t counter) {
    uint64_t step =
        udp->count && udp->counter_mask ? (counter - udp->counter) & udp->counter_mask : 1;
    udp->count +=
        step > udp->counter_mask / 2 && udp->counter_mask ? step | ~udp->counter_mask : step;
    udp->counter = counter;
    return (double)(int64_t)udp->count / udp->rate_hz;
}

static bool receive_udp(const fsw_wire *wire, bool waits, fsw_message *m) {
    fsw_udp *udp = wire->udp;
    struct sockaddr_storage sender;
    socklen_t sender_size = sizeof sender;
    ssize_t size = recvfrom(wire->descriptor, m->payload, sizeof m->payload,
                            waits ? 0 : MSG_DONTWAIT, (struct sockaddr *)&sender, &sender_size);
    if (size < 0)
        return false;
    m->topic_size = 0, m->size = (size_t)size, m->samples = 0;
    m->is_malformed = m->is_last = false;
    double values[FSW_MOST_LAYOUT_VALUES];
    uint64_t counter = 0;
    if (fsw_layout_decode(udp->layout, m->payload, m->size, values, &counter) != FSW_LAYOUT_FITS)
        return true;
    double time_s = udp->places[6] < 0 ? counted_s(udp, counter) : values[udp->places[6]];
    m->samples = fabs(time_s) <= MAX_TIME_S;
    for (int i = 0; i < 6; i++)
        m->samples &= isfinite(m->values[0][i] = values[udp->places[i]]) != 0;
    m->time_ns[0] = m->samples ? fsw_stamp_ns(time_s) : 0;
    _Static_assert(sizeof udp->sender >= sizeof sender, "room for any address");
    memcpy(udp->sender, &sender, udp->sender_size = sender_size);
    return true;
}

bool fsw_wire_receive(const fsw_wire *wire, bool waits, fsw_message *message) {
    return (wire->kind == FSW_WIRE_ZMQ   ? receive_zmq
            : wire->kind == FSW_WIRE_UDP ? receive_udp
                                         : receive_relay)(wire, waits, message);
}

void fsw_wire_reply(const fsw_wire *wire, const char *payload, size_t size) {
    if (wire->kind == FSW_WIRE_UDP) {
        wire->udp->replies++;
        sendto(wire->descriptor, payload, size, 0, (const struct sockaddr *)wire->udp->sender,
               wire->udp->sender_size);
        return;
    }
    int (*send_frame)(void *socket, const void *data, size_t size, int flags);
    LOAD(send_frame, wire->send);
    while (send_frame(wire->socket, payload, size, 0) < 0 && errno == EINTR)
        continue;
}
