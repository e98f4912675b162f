/* The monotonic clock, and locks that a real-time thread may share with an ordinary one. */
#pragma once
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define NS_PER_S INT64_C(1000000000)

/* Defining PLAIN_POSIX leaves out what only some systems have, so that Linux can test the rest. */
#if _POSIX_CLOCK_SELECTION > 0 && !defined(PLAIN_POSIX)
#define HAS_MONOTONIC_WAIT
#endif
#if _POSIX_THREAD_PRIO_INHERIT > 0 && !defined(PLAIN_POSIX)
#define HAS_PRIORITY_INHERITANCE
#endif
#if defined(__linux__) && !defined(PLAIN_POSIX)
#define HAS_TIMER_SLACK
#endif

static inline int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static inline int64_t monotonic_ns(void) { return clock_ns(CLOCK_MONOTONIC); }

static inline struct timespec to_timespec(int64_t ns) {
    return (struct timespec){.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

static inline void sleep_ns(int64_t ns) {
    struct timespec span = to_timespec(ns);
    nanosleep(&span, NULL);
}

/* Whoever holds the lock inherits the priority of whoever waits for it. */
static inline void lock_init(pthread_mutex_t *lock) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
#ifdef HAS_PRIORITY_INHERITANCE
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
#endif
    if (pthread_mutex_init(lock, &attributes) != 0)
        pthread_mutex_init(lock, NULL);
    pthread_mutexattr_destroy(&attributes);
}

/* A condition whose waits end at an absolute time on the monotonic clock. */
static inline void alarm_init(pthread_cond_t *alarm) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
#ifdef HAS_MONOTONIC_WAIT
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
#endif
    pthread_cond_init(alarm, &attributes);
    pthread_condattr_destroy(&attributes);
}

static inline void alarm_wait(pthread_cond_t *alarm, pthread_mutex_t *lock, int64_t until_ns) {
#ifndef HAS_MONOTONIC_WAIT
    until_ns += clock_ns(CLOCK_REALTIME) - monotonic_ns();
#endif
    struct timespec until = to_timespec(until_ns);
    pthread_cond_timedwait(alarm, lock, &until);
}

/* Zeroed memory with every page already touched, so that no task takes the first fault. */
static inline void *resident(size_t count, size_t size) {
    volatile char *memory = calloc(count, size);
    for (size_t at = 0; memory && at < count * size; at += 4096)
        memory[at] = 0;
    return (void *)memory;
}
