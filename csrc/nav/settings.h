/* How to navigate: what Python resolves from a scenario, or from the keywords of `navigate`. */
#pragma once
#include "nav/types.h"

typedef enum { FSW_PRECISE } fsw_family;

typedef struct {
    fsw_family family;
    int64_t velocity_every; /* samples in an intermediate cycle */
    int64_t position_every; /* samples in a slow cycle: a multiple of velocity_every */

    fsw_state initial;
    int64_t start_ns;

    int64_t usual_ns; /* the usual interval between samples */
    int64_t first_ns; /* the first sample's interval */
    int64_t max_gap_ns;
    bool rates; /* samples arrive as mean rates, not as increments */
} fsw_settings;

/* What became of a sample that was offered. Only the first two change any state. */
typedef enum {
    FSW_ACCEPTED,
    FSW_ACCEPTED_AFTER_GAP,
    FSW_BEFORE_START,
    FSW_DUPLICATE,
    FSW_EARLIER,
    FSW_NOT_FINITE,
    FSW_JUMP, /* more than FSW_MAX_JUMP_S after the one before */
} fsw_verdict;

#define FSW_MAX_JUMP_S 86400

typedef enum { FSW_SET_POSITION, FSW_RESET } fsw_edit_kind;

/* A change to the solution from outside. It takes effect at the end of a slow cycle. */
typedef struct {
    int64_t after; /* the index of the sample that ends that cycle */
    fsw_edit_kind kind;
    fsw_state state;
} fsw_edit;
