"""The filter's change to the solution: as a recording holds it, and as C takes it."""

from collections.abc import Mapping, Sequence
from typing import Any

from flightsw._kernels import ffi, lib
from flightsw.bus.messages import ESTIMATE_FIELDS
from flightsw.state import POSITION_FIELDS

CORRECTION_VECTORS = {
    "move_ecef": "m",
    "dv_ecef": "mps",
    "turn_ecef": "rad",
    "gyro_bias": "radps",
    "accel_bias": "mps2",
}
"""A correction's vectors, in the order of the filter's state, with their units."""
VECTOR_FIELDS = tuple(
    f"{name}_{a}_{unit}" for name, unit in CORRECTION_VECTORS.items() for a in "xyz"
)
Correction = Mapping[str, Any]
CORRECTION_FIELDS = (
    *("after", "holds", "makes_valid", "doubts"),
    *POSITION_FIELDS,
    *VECTOR_FIELDS,
    *ESTIMATE_FIELDS,
)


def edit_of(correction: Correction) -> Any:
    """Release 0.1 recorded no doubts. One that is after sample 0 is the first estimate."""
    whole = {"doubts": False, **correction}
    edit = edit_from([whole[name] for name in CORRECTION_FIELDS])
    edit.kind = edit.kind if edit.after else lib.FSW_BEGIN
    return edit


def edit_from(n: Sequence[Any]) -> Any:
    """From the values of CORRECTION_FIELDS. This is on the filter's every job, so it names none."""
    kind, state = lib.FSW_HOLD if n[1] else lib.FSW_CORRECT, (0, *n[4:7])
    vectors = n[7:10], n[10:13], n[13:16], n[16:19], n[19:22]
    return ffi.new("fsw_edit *", (n[0], kind, state, *vectors, n[2], n[3], n[22:]))
