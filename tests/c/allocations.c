/* Preloaded, counts each thread's calls to the allocator from inside the executive. For glibc. */
#define _GNU_SOURCE
#include <errno.h>
#include <execinfo.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

enum { THREADS = 1 << 22, MOST_FRAMES = 64 }; /* Linux has no thread id past this */

typedef struct {
    uintptr_t from, until;
} code;

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

static code executive, zmq;
static atomic_bool is_watching;
static atomic_int counts[THREADS][2];
static _Thread_local bool is_counting;

void watch(uintptr_t executive_from, uintptr_t executive_until, uintptr_t zmq_from,
           uintptr_t zmq_until) {
    void *frame;
    backtrace(&frame, 1); /* the first call loads the unwinder */
    executive = (code){executive_from, executive_until};
    zmq = (code){zmq_from, zmq_until};
    is_watching = true;
}

int calls(int thread, int in_zmq) { return counts[thread][in_zmq]; }

static int frames_in(code part, void **frames, int depth) {
    int found = 0;
    for (int i = 0; i < depth; i++)
        found += part.from <= (uintptr_t)frames[i] && (uintptr_t)frames[i] < part.until;
    return found;
}

static void count(void) {
    if (!is_watching || is_counting)
        return;
    is_counting = true;
    void *frames[MOST_FRAMES];
    int depth = backtrace(frames, MOST_FRAMES);
    /* The first frame is cffi's wrapper, which sets up its thread-local storage on the way in. */
    if (frames_in(executive, frames, depth) > 1)
        counts[gettid()][frames_in(zmq, frames, depth) > 0]++;
    is_counting = false;
}

void *malloc(size_t size) { return count(), __libc_malloc(size); }
void *calloc(size_t number, size_t size) { return count(), __libc_calloc(number, size); }
void *realloc(void *old, size_t size) { return count(), __libc_realloc(old, size); }
void *aligned_alloc(size_t align, size_t size) { return count(), __libc_memalign(align, size); }
void free(void *old) { count(), __libc_free(old); }

int posix_memalign(void **out, size_t align, size_t size) {
    return (*out = aligned_alloc(align, size)) ? 0 : ENOMEM;
}

/* A task that the count must catch. */
int wasteful_task(const void *tick, void *argument) {
    (void)tick, (void)argument;
    void *volatile memory = malloc(1);
    free(memory);
    return 0;
}
