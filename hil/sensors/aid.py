"""What a simulated aid is, and how its readings join the IMU's batches."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

import msgspec
import numpy as np

from flightsw.config import Table
from flightsw.geo.tracks import velocity_ned
from flightsw.source import Readings
from flightsw.state import Floats, Track
from hil.sensors.datasheet import Vector
from hil.sensors.geometry import at_lever_arm, moved
from hil.trajectory.stamps import NS_PER_S, Stamps

__all__ = ["Aid", "Reader", "SimulatedAid"]

Rate = Annotated[float, msgspec.Meta(ge=1, le=8192)]
Reader = Callable[[Track], Mapping[str, Floats]]
"""From the true states at the next readings to those readings' fields."""


class SimulatedAid(Table, frozen=True, kw_only=True):
    """An aid's table in `[imu]`. The defaults are a perfect instrument's."""

    TYPICAL: ClassVar[Mapping[str, Any]] = {}
    """The defaults beside an IMU of any grade but "perfect"."""
    STATED_BY: ClassVar[Mapping[str, str]] = {}
    """For each key of an error, the key of its `[aids]` table that gives the same figure."""
    IS_INTERPOLATED: ClassVar[bool] = False
    """Whether the flight needs the reading after a sample, as well as the one before."""

    rate_hz: Rate = 1.0
    """How often it gives a reading."""
    latency_s: Annotated[float, msgspec.Meta(ge=0, le=60)] = 0.0
    """A reading describes the time this long before its stamp."""
    lever_arm_m: Vector = (0.0, 0.0, 0.0)
    """From the point whose truth is scored to the instrument: forward, right and down."""

    @classmethod
    def described_by(cls, table: Table, *, is_perfect: bool) -> dict[str, Any]:
        """The keys that follow from the aid's table in `[aids]`.

        A perfect instrument takes only the errors that were changed from that table's defaults.
        """
        figures, defaults = msgspec.structs.asdict(table), msgspec.structs.asdict(type(table)())
        names = {"latency_s": "delay_s", "lever_arm_m": "lever_arm_m", **cls.STATED_BY}
        return {
            key: figures[name]
            for key, name in names.items()
            if figures.get(name) is not None
            and not (is_perfect and figures[name] == defaults[name])
        }

    def reader(self, seed: int) -> Reader:
        """A new instrument. Its numbers must not depend on how the readings are batched."""
        raise NotImplementedError


Aid = SimulatedAid
"""Its name in release 0.1."""


class Sampler:
    """Reads an aid at its own rate, from the start on. Times are nanoseconds since the start."""

    def __init__(
        self, aid: SimulatedAid, seed: int, truth: Callable[[Floats], Track], foresight_s: float
    ) -> None:
        self._aid, self._read, self._truth = aid, aid.reader(seed), truth
        self._stamps = Stamps(aid.rate_hz)
        self._foresight_ns = round(foresight_s * NS_PER_S)
        self._given = self._made = 0
        self._waiting: dict[str, Floats] = {}

    def until(self, time_ns: int) -> Readings | None:
        """The readings that a batch which ends at this time should bring."""
        if self._aid.IS_INTERPOLATED:
            time_ns += round(self._aid.latency_s * NS_PER_S)
        reach = self._stamps.count_until(time_ns + self._foresight_ns) + 1
        due = self._stamps.count_until(time_ns) + 1
        if self._aid.IS_INTERPOLATED:
            due = min(self._stamps.count_until(time_ns - 1) + 2, reach)
        if due <= self._given:
            return None
        if due > self._made:
            self._make(reach)
        first, self._given = self._given, due
        values = {name: column[: due - first] for name, column in self._waiting.items()}
        self._waiting = {name: column[due - first :] for name, column in self._waiting.items()}
        return Readings(self._stamps.edges_ns(first, due - 1), values)

    def _make(self, count: int) -> None:
        time_s = self._stamps.edges_ns(self._made, count - 1) / NS_PER_S
        described_s, arm_m = time_s - self._aid.latency_s, np.array(self._aid.lever_arm_m)
        true = at_lever_arm(self._truth, np.maximum(described_s, 0), arm_m)
        if (is_early := described_s < 0).any():  # before the start, the vehicle went straight
            move_m = described_s[is_early] * velocity_ned(true[is_early])
            true[is_early] = moved(true[is_early], move_m, 0 * move_m)
        made = self._read(true)
        self._waiting = {name: np.append(self._waiting.get(name, ()), made[name]) for name in made}
        self._made = count
