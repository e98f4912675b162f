#include "records/messages.h"
#include "input/inner/msgpack.h"

#define MESSAGE_OPCODE 5
#define RECORD_HEAD 9
#define MOST_COLUMNS 256

static uint64_t little_endian(const char *bytes, int size) {
    uint64_t value = 0;
    while (size--)
        value = value << 8 | (uint8_t)bytes[size];
    return value;
}

static char *put_little_endian(char *bytes, uint64_t value, int size) {
    for (; size--; value >>= 8)
        *bytes++ = (char)(value & 0xff);
    return bytes;
}

size_t fsw_scan_journal(const char *data, size_t size, fsw_entry *entries) {
    fsw_entry *entry = entries;
    for (size_t at = 0; at < size; at += (size_t)entry++->head.size) {
        memcpy(&entry->head, data + at, sizeof entry->head);
        entry->at = (int64_t)(at += sizeof entry->head);
    }
    return (size_t)(entry - entries);
}

size_t fsw_scan_mcap(const char *data, size_t size, size_t *at, fsw_entry *entries) {
    size_t count = 0;
    while (size - *at >= FSW_MCAP_HEAD && data[*at] == MESSAGE_OPCODE) {
        const char *record = data + *at;
        uint64_t length = little_endian(record + 1, 8), log_ns = little_endian(record + 15, 8);
        if (length > size - *at - RECORD_HEAD || length < FSW_MCAP_HEAD - RECORD_HEAD)
            break;
        entries[count++] =
            (fsw_entry){{.topic = (int32_t)little_endian(record + RECORD_HEAD, 2),
                         .size = (int32_t)(length + RECORD_HEAD - FSW_MCAP_HEAD),
                         .time_ns = (int64_t)log_ns,
                         .late_ns = (int64_t)(little_endian(record + 23, 8) - log_ns)},
                        (int64_t)(*at + FSW_MCAP_HEAD)};
        *at += RECORD_HEAD + length;
    }
    return count;
}

void fsw_gather(const char *data, const fsw_entry *entries, size_t count, bool as_mcap, char *out) {
    for (const fsw_entry *entry = entries; entry < entries + count; entry++) {
        uint64_t size = (uint64_t)entry->head.size, log_ns = (uint64_t)entry->head.time_ns;
        if (as_mcap) {
            *out++ = MESSAGE_OPCODE;
            out = put_little_endian(out, size + FSW_MCAP_HEAD - RECORD_HEAD, 8);
            out = put_little_endian(out, (uint64_t)entry->head.topic, 6); /* and no sequence */
            out = put_little_endian(out, log_ns, 8);
            out = put_little_endian(out, log_ns + (uint64_t)entry->head.late_ns, 8);
        }
        out = (char *)memcpy(out, data + entry->at, size) + size;
    }
}

typedef struct {
    const uint8_t *key; /* as packed */
    size_t key_size;
    item_kind kind;
} column;

static reader reader_of(const char *data, const fsw_entry *entry) {
    const uint8_t *first = (const uint8_t *)data + entry->at;
    return (reader){first, first + entry->head.size, false};
}

static bool read_columns(reader r, size_t width, column *columns) {
    read_item(&r);
    for (size_t i = 0; i < width && !r.is_broken; i++) {
        const uint8_t *key = r.at;
        read_item(&r);
        columns[i] = (column){key, (size_t)(r.at - key), OTHER};
        columns[i].kind = read_item(&r).kind;
        r.is_broken |= columns[i].kind < BOOLEAN;
    }
    return !r.is_broken;
}

static bool read_row(reader r, size_t width, const column *columns, char *cells) {
    item map = read_item(&r);
    if (map.kind != MAP || map.inside != 2 * width)
        return false;
    for (const column *c = columns; c < columns + width; c++, cells += sizeof(double)) {
        const uint8_t *key = take(&r, c->key_size);
        if (!key || memcmp(key, c->key, c->key_size))
            return false;
        item value = read_item(&r);
        if (value.kind != c->kind || (value.kind == INTEGER && value.number >= 0x1p63))
            return false;
        memcpy(cells, c->kind == FLOAT ? (void *)&value.number : &value.integer, sizeof(double));
    }
    return !r.is_broken && r.at == r.end;
}

size_t fsw_tabulate(const char *data, const fsw_entry *entries, size_t count, size_t width,
                    void *cells) {
    column columns[MOST_COLUMNS];
    size_t rows = 0;
    if (count && width <= MOST_COLUMNS && read_columns(reader_of(data, entries), width, columns))
        while (rows < count && read_row(reader_of(data, entries + rows), width, columns,
                                        (char *)cells + rows * width * sizeof(double)))
            rows++;
    return rows;
}
