"""The navigator's solution at one time, and its trail. csrc/filter/epoch.h has the fields."""

from typing import Any

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.navigation.pipeline import Pipeline
from flightsw.state import Floats


def _numbers(*path: str, shape: tuple[int, ...] = (3,)) -> Any:
    offset = ffi.offsetof("fsw_epoch", *path)
    return property(lambda self: np.ndarray(shape, np.float64, ffi.buffer(self.c), offset))


class Epoch:
    __slots__ = ("c", "time_ns")

    body_to_ecef: Floats = _numbers("pose", "body_to_ecef", shape=(3, 3))
    ecef_to_ned: Floats = _numbers("ecef_to_ned", shape=(3, 3))
    dtheta_total: Floats = _numbers("dtheta_total")
    """This and `dv_total` are as sensed, with no bias taken out."""
    dv_total: Floats = _numbers("dv_total")
    dv_ned_total: Floats = _numbers("dv_ned_total")

    def __init__(self, pipeline: Pipeline, time_ns: int) -> None:
        self.c, self.time_ns = ffi.new("fsw_epoch *"), time_ns
        lib.fsw_epoch_read(pipeline.c, time_ns, self.c)

    @property
    def lost_s(self) -> float:
        """The length so far of the samples that could not be trusted: a long gap, a dead sensor."""
        return float(self.c.lost_s)

    def dv_ecef_since(self, before: "Epoch") -> Floats:
        """The specific force integrated between two epochs that are close in time."""
        change = self.dv_ned_total - before.dv_ned_total
        return np.asarray(change @ (self.ecef_to_ned + before.ecef_to_ned) / 2)


class Trail:
    """The last seconds of the solution, cut wherever a correction took effect."""

    def __init__(self, start: Epoch, biases: Floats) -> None:
        """`biases` are those that the navigator takes out, of gyros and then accelerometers."""
        self.c = ffi.new("fsw_trail *")
        self.c.now = start.c[0]
        self.c.gyro_bias, self.c.accel_bias = biases.reshape(2, 3).tolist()
        self.now, self.start_ns = start, start.time_ns

    def extend(self, to: Epoch, landed: Any = ffi.NULL) -> None:
        """`landed` is the edit that has just made `to` what it is."""
        lib.fsw_trail_extend(self.c, to.c, landed)
        self.now = to
