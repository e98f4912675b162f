"""The kernels' refusals and faults, in words."""

from flightsw._kernels import lib

REFUSALS = {
    lib.FSW_EARLIER: "time runs backwards. Sort the samples, or split the log where it restarts",
    lib.FSW_NOT_FINITE: "a value is NaN, infinite or absurdly large. Mend or remove the sample",
    lib.FSW_JUMP: "time jumps ahead by more than a day. Mend the stamp, or split the log there",
}

FAULTS = {
    lib.FSW_LONG_GAP: "a gap in the samples was longer than max_gap_s",
    lib.FSW_DIVERGED: "the solution has diverged; check the units, or damp the vertical channel",
    lib.FSW_SILENT: "the source has fallen silent",
    lib.FSW_ALIGNING: "aligning",
    lib.FSW_DOUBTED: "the filter and its aids go on disagreeing",
    lib.FSW_NEAR_POLE: "a north-slaved frame fails within 0.05° of a pole; change the algorithm",
    lib.FSW_NEAR_VERTICAL: "Euler angles fail past 89° of pitch; change the attitude update",
}

RESTORABLE = frozenset([lib.FSW_LONG_GAP])
"""The faults that bad samples leave behind, which last until an aid has placed the solution."""
