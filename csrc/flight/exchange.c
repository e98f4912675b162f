#include "flight/exchange.h"
#include "nav/navigator.h"
#include <math.h>
#include <string.h>

#define LARGEST_INTEGER 9007199254740992.0

static char *pack_bits(char *out, unsigned type, uint64_t bits, int size) {
    *out++ = (char)type;
    while (size--)
        *out++ = (char)(bits >> 8 * size);
    return out;
}

static char *pack_text(char *out, const char *text) {
    size_t size = strlen(text);
    out = size < 32 ? pack_bits(out, 0xa0 | (unsigned)size, 0, 0) : pack_bits(out, 0xd9, size, 1);
    return (char *)memcpy(out, text, size) + size;
}

static char *pack_value(char *out, char kind, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return kind == 'b'   ? pack_bits(out, 0xc2u + (value != 0), 0, 0)
           : kind == 'i' ? pack_bits(out, 0xd3, (uint64_t)(int64_t)value, 8)
                         : pack_bits(out, 0xcb, bits, 8);
}

static char *pack_message(char *out, const fsw_shared *topic, const double *values,
                          const int64_t *release_ns) {
    out = pack_bits(out, 0xde, (uint64_t)topic->count + (release_ns != NULL), 2);
    for (int i = 0; i < topic->count; i++) {
        out = pack_value(pack_text(out, topic->fields[i]), topic->kinds[i], values[i]);
        if (i == 1 && release_ns)
            out = pack_bits(pack_text(out, "release_ns"), 0xd3, (uint64_t)*release_ns, 8);
    }
    return out;
}

char *fsw_pack_visible(const fsw_shared *topic, int64_t at_ns, char *out) {
    double values[FSW_MOST_VALUES];
    out = pack_text(out, topic->name);
    return os_mailbox_read(topic->box, at_ns, false, 0, topic->count, values)
               ? pack_message(out, topic, values, NULL)
               : pack_bits(out, 0xc0, 0, 0);
}

void fsw_share(fsw_shared *topic, int64_t time_ns, const double *values) {
    if (!topic->box)
        return;
    int64_t due_ns = time_ns + topic->delay_ns;
    int64_t visible_ns = os_mailbox_put(
        topic->box, due_ns > topic->not_before_ns ? due_ns : topic->not_before_ns, values);
    fsw_note note = {FSW_NOTE_LATE, topic->number, time_ns, (int64_t)values[0], visible_ns};
    if (visible_ns != due_ns)
        os_queue_put(topic->notes, &note, sizeof note, NULL, 0);
}

/* So that a reader gets what the bus does. */
static double of_kind(char kind, double value) {
    if (kind != 'i')
        return kind == 'b' ? value != 0 : value;
    return isnan(value) ? 0 : fmax(fmin(round(value), LARGEST_INTEGER), -LARGEST_INTEGER) + 0.0;
}

void fsw_publish(fsw_shared *topic, int64_t time_ns, int64_t release_ns, const double *fields) {
    double values[FSW_MOST_VALUES] = {(double)topic->seq++, ns_to_seconds(time_ns)};
    for (int i = 2; i < topic->count; i++)
        values[i] = of_kind(topic->kinds[i], fields[i - 2]);
    fsw_share(topic, time_ns, values);
    char payload[FSW_PACKED_BYTES];
    char *end = pack_message(payload, topic, values, &release_ns);
    fsw_send(topic->channel, time_ns, payload, (size_t)(end - payload));
}

void fsw_share_members(fsw_shared *topic, int64_t time_ns, const void *members,
                       const size_t *offsets) {
    double values[FSW_MOST_VALUES] = {0};
    for (int i = 0; i < topic->count; i++) {
        const void *member = (const char *)members + offsets[i];
        values[i] = topic->kinds[i] == 'b'   ? *(const bool *)member
                    : topic->kinds[i] == 'i' ? (double)*(const int64_t *)member
                                             : *(const double *)member;
    }
    fsw_share(topic, time_ns, values);
}
