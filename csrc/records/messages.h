/* Many messages at once: finding them in a buffer, copying them, and reading their numbers. */
#pragma once
#include "flight/sender.h"

/* One message of a buffer. Its payload begins `at` bytes in. */
typedef struct {
    fsw_journal_head head;
    int64_t at;
} fsw_entry;

/* Each scan gives the count of the entries that it has filled. */
size_t fsw_scan_journal(const char *data, size_t size, fsw_entry *entries);

/* An MCAP message's record has this many bytes before its payload. */
#define FSW_MCAP_HEAD 31

/* Goes through MCAP's records from `*at`, up to one that is no whole message. The topic is the
 * channel, the time is the log time, and the publish time is that much later. */
size_t fsw_scan_mcap(const char *data, size_t size, size_t *at, fsw_entry *entries);

/* Copies the payloads, one after another: bare, or as MCAP's records. */
void fsw_gather(const char *data, const fsw_entry *entries, size_t count, bool as_mcap, char *out);

/* Reads msgpack maps of numbers and booleans into rows of `width` cells: doubles, or integers for
 * the rest. Stops at the first whose keys or types are not the first's. Gives the count of rows. */
size_t fsw_tabulate(const char *data, const fsw_entry *entries, size_t count, size_t width,
                    void *cells);
