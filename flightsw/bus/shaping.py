"""The scenario's `[outputs]` table: other rates, coarse resolutions and timed faults."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec

from flightsw._kernels import ffi, lib
from flightsw.bus.messages import OUTPUTS, Topic
from flightsw.config import Table, Vector
from flightsw.errors import BadKey
from flightsw.state import MAX_TIME_S, to_ns

_FOOT_M = 0.3048
_R977_DV_MPS = {"motion": 0.00125 * _FOOT_M}
_R977_OTHER_DV_MPS = 0.032 * _FOOT_M
_R977_ANGLE_DEG = 2 / 60

_Time = Annotated[float, msgspec.Meta(ge=0, le=MAX_TIME_S / 2)]
_Resolution = Annotated[float, msgspec.Meta(ge=1e-9, le=10)]


class OutputFault(Table, frozen=True, kw_only=True):
    kind: Literal["drop", "delay", "freeze", "invalid"]
    """Whether messages are not sent, are late, repeat the last values or are marked invalid."""
    after_s: _Time
    """When it begins, counted from the start of the run."""
    duration_s: _Time
    """How long it lasts."""
    delay_s: Annotated[float, msgspec.Meta(gt=0, le=0.5)] | None = None
    """How late the messages are. A delay needs it, and no other kind takes it."""


class Shape(Table, frozen=True, kw_only=True):
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=2000)] | None = None
    """How often the topic is published, in place of its usual rate."""
    resolution: Literal["r977"] | None = None
    """Round ΔV to 0.032 ft/s (0.00125 ft/s on `motion`), and angles to 2′."""
    dv_resolution_mps: _Resolution | None = None
    """The step to which ΔV is rounded. The remainder is carried to the next message."""
    angle_resolution_deg: _Resolution | None = None
    """The step to which angles are rounded."""
    faults: tuple[OutputFault, ...] = ()
    """Spans of time in which the topic misbehaves."""

    @property
    def has_delay(self) -> bool:
        return any(fault.kind == "delay" for fault in self.faults)


class MotionShape(Shape, frozen=True, kw_only=True):
    lever_arm_m: Vector = (0.0, 0.0, 0.0)
    """From the IMU to the antenna that the topic is to describe: forward, right and down."""


class Outputs(Table, frozen=True, kw_only=True):
    nav: Shape = Shape()
    """The output for navigation and displays."""
    attitude: Shape = Shape()
    """The output for users of attitude."""
    control: Shape = Shape()
    """The output for flight control."""
    motion: MotionShape = MotionShape()
    """The output for an antenna's motion compensation."""

    def topics(self) -> list[Topic]:
        """The four outputs, at the rates asked for."""
        return [replace(t, rate_hz=self.shape(t.name).rate_hz or t.rate_hz) for t in OUTPUTS]

    def shape(self, topic: str) -> Shape:
        shape: Shape = getattr(self, topic)
        return shape

    def to_c(self, topic: str, start_ns: int) -> tuple[dict[str, Any], Any]:
        """The C shaping, and its array of faults, which must be kept alive with it."""
        shape = self.shape(topic)
        if any((fault.kind == "delay") != (fault.delay_s is not None) for fault in shape.faults):
            raise BadKey(
                f"outputs.{topic}.faults", "a delay needs delay_s, and nothing else takes it"
            )
        drops, freezes = ([f for f in shape.faults if f.kind == k] for k in ("drop", "freeze"))
        if any(0 < f.after_s - d.after_s < d.duration_s for d in drops for f in freezes):
            why = "a freeze cannot begin during a drop: it would repeat a message never sent"
            raise BadKey(f"outputs.{topic}.faults", why)
        faults = [
            (
                getattr(lib, f"FSW_OUTPUT_{fault.kind.upper()}"),
                start_ns + to_ns(fault.after_s),
                start_ns + to_ns(fault.after_s) + to_ns(fault.duration_s),
                to_ns(fault.delay_s or 0),
            )
            for fault in shape.faults
        ]
        c_faults = ffi.new("fsw_output_fault[]", faults)
        dv_mps = _R977_DV_MPS.get(topic, _R977_OTHER_DV_MPS) if shape.resolution else 0
        angle_deg = _R977_ANGLE_DEG if shape.resolution else 0
        return {
            "lever_arm": shape.lever_arm_m if isinstance(shape, MotionShape) else (0, 0, 0),
            "dv_resolution": shape.dv_resolution_mps or dv_mps,
            "angle_resolution": math.radians(shape.angle_resolution_deg or angle_deg),
            "faults": c_faults,
            "fault_count": len(faults),
        }, c_faults
