/* The one way onto the bus. pyzmq owns the socket; once the flight starts only this touches it. */
#pragma once
#include "os/queue.h"

typedef struct fsw_sender fsw_sender;

/* `send` and `receive` are libzmq's zmq_send and zmq_recv. A NULL socket sends nothing. */
fsw_sender *fsw_sender_new(void *socket, void *send, void *receive, os_queue *journal);
void fsw_sender_free(fsw_sender *sender);
/* Lets go of the socket. A task that is still running then sends nothing. */
void fsw_sender_close(fsw_sender *sender);
/* Discards the subscription notices that the socket has gathered. */
void fsw_sender_tidy(fsw_sender *sender);

typedef struct {
    int64_t sent, skipped;
} fsw_tally;

typedef struct {
    fsw_sender *sender;
    const char *name;
    size_t name_size;
    int32_t number;
    bool is_journaled;
    fsw_tally tally; /* written under the sender's lock; read it with `fsw_topic_tally` */
} fsw_topic;

/* The last sample that an output used, and that the one before it did. */
typedef struct {
    int64_t known, known_before;
} fsw_usage;

/* What precedes each message in the journal, from which Python writes the files. */
typedef struct {
    int32_t topic, size;
    int64_t time_ns, late_ns;
    fsw_usage usage;
} fsw_journal_head;

void fsw_send(fsw_topic *topic, int64_t time_ns, const char *payload, size_t size);
/* The same, with more for the journal. Fills in the head's topic and size. */
void fsw_send_output(fsw_topic *topic, fsw_journal_head head, const char *payload, size_t size);
/* Counts a message that was too late to send. */
void fsw_skip(fsw_topic *topic);
fsw_tally fsw_topic_tally(fsw_topic *topic);
