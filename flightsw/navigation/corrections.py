"""The filter's change to the solution: as a recording holds it, and as C takes it."""

from collections.abc import Mapping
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


def edit_of(correction: Correction) -> Any:
    numbers = [correction[name] for name in VECTOR_FIELDS]
    return ffi.new(
        "fsw_edit *",
        {
            "after": correction["after"],
            "kind": lib.FSW_HOLD if correction["holds"] else lib.FSW_CORRECT,
            "state": {name: correction[name] for name in POSITION_FIELDS},
            **{name: numbers[3 * n : 3 * n + 3] for n, name in enumerate(CORRECTION_VECTORS)},
            "makes_valid": correction["makes_valid"],
            "doubts": correction.get("doubts", False),
            "estimate": {name: correction[name] for name in ESTIMATE_FIELDS},
        },
    )
