"""The raw channels of the unusual IMUs that `flightsw.front_ends` reads."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from flightsw.geo.rotations import conjugate, rotate
from flightsw.geo.tracks import body_to_ned, velocity_ned
from flightsw.inputs.front_ends.rows import transform
from flightsw.inputs.front_ends.siru import AXES_BODY
from flightsw.source import FrontEnd
from flightsw.state import Floats, Ints, Track
from hil.sensors.datasheet import Datasheet
from hil.sensors.drift import generator
from hil.sensors.imu import Sensor
from hil.trajectory.stamps import NS_PER_S

_UNTOLD_DPS = 0.02
"""Over the Earth's rate and an aircraft's transport rate, which the front end knows itself."""


class RawSensor:
    """Each group of three axes is one unit of the data sheet's kind, with errors of its own.

    Times, those of `truth` too, count from the start.
    """

    def __init__(
        self,
        table: FrontEnd,
        sheet: Datasheet,
        rate_hz: float,
        seed: int,
        truth: Callable[[Floats], Track],
        warn: Callable[[str], None],
    ) -> None:
        self._table, self._sheet, self._truth, self._warn = table, sheet, truth, warn
        self._place = Sensor(Datasheet(lever_arm_m=sheet.lever_arm_m), rate_hz)
        here = (0.0, 0.0, 0.0)
        places_m = {"siru": (here, here), "partial": (here,)}.get(table.kind, table.triads_m)
        seeds = generator(seed, "units").integers(2**63, size=len(places_m)).tolist()
        self._units = [
            Sensor(replace(sheet, lever_arm_m=place_m), rate_hz, unit_seed)
            for place_m, unit_seed in zip(places_m, seeds, strict=True)
        ]
        self._last_ns = 0

    def measure(self, time_ns: Ints, increments: Floats) -> Floats:
        """A row of the front end's fields for each of the next perfect samples."""
        if not len(time_ns):
            return np.empty((0, len(self._table.fields)))
        edges_ns = np.append(self._last_ns, time_ns)
        dt_s = np.diff(self._sheet.by_its_clock(edges_ns))[:, None] / NS_PER_S
        if self._table.kind == "all-accelerometer" and not self._last_ns:
            self._check_initial_rate(np.degrees(increments[0, :3] / dt_s[0]))
        self._last_ns = int(time_ns[-1])
        means = self._integrals(self._place.measure(increments)) / dt_s
        if not self._table.wheel_speed:
            return means
        true = self._truth((edges_ns[:-1] + edges_ns[1:]) / 2 / NS_PER_S)
        return np.column_stack([means, rotate(conjugate(body_to_ned(true)), velocity_ned(true))[0]])

    def _integrals(self, true: Floats) -> Floats:
        if self._table.kind == "partial":
            return self._units[0].measure(true)[:, 2:]
        if self._table.kind == "all-accelerometer":
            return np.hstack([unit.measure(true)[:, 3:] for unit in self._units])
        first, second = (
            unit.measure(np.hstack([transform(axes, true[:, :3]), transform(axes, true[:, 3:])]))
            for unit, axes in zip(self._units, np.split(AXES_BODY, 2), strict=True)
        )
        return np.hstack([first[:, :3], second[:, :3], first[:, 3:], second[:, 3:]])

    def _check_initial_rate(self, true_dps: Floats) -> None:
        if np.abs(true_dps - self._table.initial_rate_dps).max() > _UNTOLD_DPS:
            self._warn(
                "the flight begins in a turn that accelerometers cannot find; set "
                f"imu.front_end.initial_rate_dps to about {true_dps.round(2).tolist()}"
            )
