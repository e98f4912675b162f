"""The kernels' refusals, faults and notices, in words."""

from collections.abc import Sequence
from typing import Any

from flightsw._kernels import lib
from flightsw.navigation.timing import BUNCHED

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
    lib.FSW_TASK_FAILED: "one of the flight's own tasks has failed",
    lib.FSW_BAD_SENSOR: "the sensor is dead, stuck, saturated or spiking, or has been",
    lib.FSW_BUNCHED: BUNCHED,
    lib.FSW_UNREACHABLE: "no vehicle could be where the solution is: it has run away. "
    "Check the units and the axes, or add an aid",
    lib.FSW_NEAR_POLE: "a north-slaved frame fails within 0.05° of a pole; change the algorithm",
    lib.FSW_NEAR_VERTICAL: "Euler angles fail past 89° of pitch; change the attitude update",
}

RESTORABLE = frozenset([lib.FSW_LONG_GAP, lib.FSW_BAD_SENSOR, lib.FSW_BUNCHED, lib.FSW_UNREACHABLE])
"""The faults that bad samples leave behind, which last until an aid has placed the solution."""


_NOTICES = {
    lib.FSW_NOTICE_DUPLICATE: ("duplicate", "dropped a sample that repeats the last stamp"),
    lib.FSW_NOTICE_GAP: ("gap", "bridged a gap of {amount:.4g} s"),
    lib.FSW_NOTICE_BUNCHED: ("bunched", BUNCHED),
    lib.FSW_NOTICE_NOT_FINITE: ("rejected", "dropped a sample: it is not finite"),
    lib.FSW_NOTICE_OUT_OF_LINE: ("rejected", "dropped a sample: its stamp is out of line"),
    lib.FSW_NOTICE_RESTAMPED: (
        "restamped",
        "a stamp was {amount:+.6g} s out of line, and its sample was put between its neighbours",
    ),
    lib.FSW_NOTICE_RESTART: (
        "restart",
        "the sender's clock jumped by {amount:+.6g} s, as at a restart; its stamps now have "
        "{shift:+.9g} s added",
    ),
    lib.FSW_NOTICE_DEAD: ("dead", "the sensor is dead: all six values are zero"),
    lib.FSW_NOTICE_STUCK: ("stuck", "the sensor is stuck: no more change in {channels}"),
    lib.FSW_NOTICE_SATURATED: (
        "saturated",
        "the sensor is saturated: {channels} stays at its limit, {amount:.4g} {unit}",
    ),
    lib.FSW_NOTICE_SPIKE: ("spike", "a spike in {channels}, of {amount:.4g} {unit}"),
    lib.FSW_NOTICE_WILD_SPIKE: (
        "spike",
        "a spike in {channels}, of {amount:.4g} {unit}, has spoiled the solution",
    ),
    lib.FSW_NOTICE_IMPOSSIBLE: (
        "saturated",
        "{channels} gives {amount:.4g} {unit}, more than any sensor measures. Check its unit",
    ),
}


def notice_in_words(notice: Any, fields: Sequence[str] = ()) -> tuple[str, str]:
    """The kind and the text of the event for an `fsw_notice`. `fields` name the six values."""
    kind, text = _NOTICES[notice.kind]
    return kind, text.format(
        amount=notice.amount,
        shift=notice.shift_ns / 1e9,
        channels=", ".join(name for i, name in enumerate(fields) if notice.channels >> i & 1),
        unit="m/s²" if notice.channels >> 3 else "rad/s",
    )
