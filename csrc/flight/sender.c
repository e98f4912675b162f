#include "flight/sender.h"
#include "os/sync.h"
#include <errno.h>
#include <string.h>

#define ZMQ_DONTWAIT 1
#define ZMQ_SNDMORE 2

struct fsw_sender {
    pthread_mutex_t lock; /* nobody waits for the GIL while holding it */
    void *socket;
    int (*send)(void *socket, const void *data, size_t size, int flags);
    int (*receive)(void *socket, void *data, size_t size, int flags);
    os_queue *journal;
};

fsw_sender *fsw_sender_new(void *socket, void *send, void *receive, os_queue *journal) {
    fsw_sender *sender = resident(1, sizeof *sender);
    if (!sender)
        return NULL;
    lock_init(&sender->lock);
    sender->socket = socket;
    memcpy(&sender->send, &send, sizeof send); /* ISO C has no cast from data to function */
    memcpy(&sender->receive, &receive, sizeof receive);
    sender->journal = journal;
    return sender;
}

void fsw_sender_free(fsw_sender *sender) {
    pthread_mutex_destroy(&sender->lock);
    free(sender);
}

void fsw_sender_close(fsw_sender *sender) {
    pthread_mutex_lock(&sender->lock);
    sender->socket = NULL;
    pthread_mutex_unlock(&sender->lock);
}

void fsw_sender_tidy(fsw_sender *sender) {
    char notice;
    bool more = true;
    for (int count = 0; more && count < 1000; count++) {
        pthread_mutex_lock(&sender->lock);
        more = sender->socket && sender->receive(sender->socket, &notice, 1, ZMQ_DONTWAIT) >= 0;
        pthread_mutex_unlock(&sender->lock);
    }
}

static void send_frame(fsw_sender *sender, const char *data, size_t size, int flags) {
    while (sender->send(sender->socket, data, size, flags | ZMQ_DONTWAIT) < 0 && errno == EINTR)
        continue;
}

void fsw_send(fsw_topic *topic, int64_t time_ns, const char *payload, size_t size) {
    fsw_send_output(topic, (fsw_journal_head){.time_ns = time_ns}, payload, size);
}

void fsw_send_output(fsw_topic *topic, fsw_journal_head head, const char *payload, size_t size) {
    fsw_sender *sender = topic->sender;
    pthread_mutex_lock(&sender->lock);
    if (sender->socket) {
        send_frame(sender, topic->name, topic->name_size, ZMQ_SNDMORE);
        send_frame(sender, payload, size, 0);
    }
    topic->tally.sent++;
    pthread_mutex_unlock(&sender->lock);
    if (topic->is_journaled) {
        head.topic = topic->number;
        head.size = (int32_t)size;
        os_queue_put(sender->journal, &head, sizeof head, payload, size);
    }
}

void fsw_skip(fsw_topic *topic) {
    pthread_mutex_lock(&topic->sender->lock);
    topic->tally.skipped++;
    pthread_mutex_unlock(&topic->sender->lock);
}

fsw_tally fsw_topic_tally(fsw_topic *topic) {
    pthread_mutex_lock(&topic->sender->lock);
    fsw_tally tally = topic->tally;
    pthread_mutex_unlock(&topic->sender->lock);
    return tally;
}
