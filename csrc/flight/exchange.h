/* The topics that tasks publish and read. */
#pragma once
#include "flight/sender.h"
#include "os/mailbox.h"

#define FSW_MAX_USER_FIELDS 64
#define FSW_MOST_VALUES 66    /* with seq and time_s before them */
#define FSW_PACKED_BYTES 5200 /* of a message, or of a topic's name and its message */
#define FSW_MOST_TEXT_BYTES 500

/* What Python is told, later: what a replay must know, and the events that C tasks post. */
typedef enum {
    FSW_NOTE_LATE,    /* message `number` became visible at `value` */
    FSW_NOTE_SKIPPED, /* the releases from `number` to just before `value` */
    FSW_NOTE_KNOWN,   /* job `number` could use the samples up to `value` */
    FSW_NOTE_EVENT,   /* `value` bytes of text follow; `number` is 1 for a warning */
} fsw_note_kind;

typedef struct {
    fsw_note_kind kind;
    int subject; /* the number of the topic or the task */
    int64_t time_ns, number, value;
} fsw_note;

typedef struct {
    const char *name;
    int number, count; /* of its values, which begin with seq and time_s */
    const char *const *fields;
    const char *kinds; /* for each value, 'f', 'i' or 'b' */
    int64_t delay_ns;  /* from a message's time to when it is due */
    int64_t not_before_ns;
    os_mailbox *box;    /* NULL if nobody reads it */
    fsw_topic *channel; /* NULL unless `fsw_publish` sends it */
    os_queue *notes;
    int64_t seq;
} fsw_shared;

/* Each for one thread at a time. The first takes every value, and the second the topic's own. */
void fsw_share(fsw_shared *topic, int64_t time_ns, const double *values);
void fsw_publish(fsw_shared *topic, int64_t time_ns, int64_t release_ns, const double *fields);
/* Shares the members of a struct that lie at these offsets. */
void fsw_share_members(fsw_shared *topic, int64_t time_ns, const void *members,
                       const size_t *offsets);

/* In msgpack, its name and then the message that is visible at a time, or nil. Gives the end. */
char *fsw_pack_visible(const fsw_shared *topic, int64_t at_ns, char *out);
