"""The `[imu]` keys that every simulator shares, and what they do to its perfect stream."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Annotated, Any

import msgspec
import numpy as np

from flightsw.config import convert
from flightsw.errors import BadKey
from flightsw.source import Batch, Imu, Readings, Request, SimulatedStream, Stream
from flightsw.state import Floats, Input, Ints, Track
from hil.sensors.aid import Sampler, SimulatedAid
from hil.sensors.air import Air
from hil.sensors.datasheet import Datasheet
from hil.sensors.doppler import DopplerRadar
from hil.sensors.faults import Fault, with_faults
from hil.sensors.gnss import GnssReceiver
from hil.sensors.heading import DirectionalGyro
from hil.sensors.imu import Sensor
from hil.sensors.magnetometer import MagneticSensor
from hil.sensors.master import MasterIns
from hil.sensors.pitot import Pitot
from hil.sensors.position_fix import PositionFixer
from hil.sensors.range_bearing import RangeBearingRadio
from hil.sensors.raw import RawSensor

_AIDS: Mapping[str, tuple[str, type[SimulatedAid]]] = {
    "baro": ("air", Air),
    "gnss": ("gnss", GnssReceiver),
    "heading": ("heading", DirectionalGyro),
    "position_fix": ("position_fix", PositionFixer),
    "doppler": ("doppler", DopplerRadar),
    "range_bearing": ("range_bearing", RangeBearingRadio),
    "master": ("master", MasterIns),
    "magnetometer": ("magnetometer", MagneticSensor),
    "airspeed": ("airspeed", Pitot),
}
"""By the name of its readings and its `[aids]` table: each aid's key in `[imu]`, and its model."""


class Instruments(Imu, frozen=True, kw_only=True):
    """A source that knows the truth: it makes a perfect stream, and returns `equip` of it."""

    sensor: dict[str, Any] | None = None
    """The IMU's errors, in place of its grade's."""
    air: dict[str, Any] | None = None
    """An air data computer, which gives the `baro` aid's readings."""
    gnss: dict[str, Any] | None = None
    """A satellite receiver."""
    heading: dict[str, Any] | None = None
    """A directional gyro."""
    position_fix: dict[str, Any] | None = None
    """Fixes of latitude and longitude, as Loran gives them."""
    doppler: dict[str, Any] | None = None
    """A Doppler radar."""
    range_bearing: dict[str, Any] | None = None
    """A TACAN receiver and its station."""
    master: dict[str, Any] | None = None
    """A better inertial navigator on the same body."""
    magnetometer: dict[str, Any] | None = None
    """A magnetometer on the body's axes."""
    airspeed: dict[str, Any] | None = None
    """A pitot tube."""
    faults: Annotated[tuple[Fault, ...], msgspec.Meta(max_length=100)] = ()
    """Faults in the IMU's samples, at set times."""

    def open(self, request: Request) -> SimulatedStream:
        raise NotImplementedError

    def datasheet(self) -> Datasheet:
        return Datasheet.of(self.grade, self.sensor)

    def equip(self, perfect: Stream, request: Request, foresight_s: float = 0.0) -> SimulatedStream:
        """Add the sensor's errors, the aids and the faults to a perfect stream.

        Its samples are increments, or gimbal angles that have the sensor's errors in them already.
        `truth` must reach back by the aids' latency, and `foresight_s` beyond the last batch given.
        With none, the altitude between a reading and the end of a batch is held.
        """
        if not isinstance(perfect, SimulatedStream):
            perfect = SimulatedStream(**vars(perfect))
        timing, truth = perfect.timing, perfect.truth
        assert perfect.input != "rates"
        sheet, start_ns, rate_hz = self.datasheet(), timing.start_ns, float(timing.rate_hz)

        def since_start(elapsed_s: Floats) -> Track:
            return truth(start_ns / 1e9 + elapsed_s)

        measure = self._measurer(perfect.input, request, rate_hz, since_start)
        samplers = {
            name: Sampler(aid, self.seed, since_start, foresight_s)
            for name, aid in self._aids(request, rate_hz).items()
        }

        def stamped(elapsed_ns: Ints) -> Ints:
            return start_ns + sheet.by_its_clock(elapsed_ns)

        def batches() -> Iterator[Batch]:
            for batch in perfect.batches:
                elapsed_ns, aids = batch.time_ns - start_ns, dict(batch.aids)
                for name, sampler in samplers.items() if len(elapsed_ns) else ():
                    if read := sampler.until(int(elapsed_ns[-1])):
                        aids[name] = Readings(stamped(read.time_ns), read.values)
                values = measure(elapsed_ns, batch.values)
                yield replace(batch, time_ns=stamped(elapsed_ns), values=values, aids=aids)

        stream = replace(
            perfect,
            batches=batches(),
            input="rates" if request.fields else perfect.input,
            timing=replace(timing, first_ns=int(sheet.by_its_clock(np.array(timing.first_ns)))),
            aids=perfect.aids | samplers.keys(),
        )
        return with_faults(stream, self.faults, request.fields or ())

    def _measurer(
        self, input: Input, request: Request, rate_hz: float, truth: Callable[[Floats], Track]
    ) -> Callable[[Ints, Floats], Floats]:
        """From perfect samples to the IMU's own. Times count from the start."""
        sheet, table = self.datasheet(), self.front_end
        if request.fields:
            if input == "gimbals":
                raise BadKey("imu.front_end", "needs a strapdown IMU; [navigation] has a platform")
            if not table or table.fields != tuple(request.fields):
                raise BadKey("imu.front_end", f"must be one that reads {', '.join(request.fields)}")
            return RawSensor(table, sheet, rate_hz, self.seed, truth, request.warn).measure
        if input == "gimbals" or sheet.is_perfect:
            return lambda _, values: values
        sensor = Sensor(sheet, rate_hz, self.seed)
        return lambda _, values: sensor.measure(values)

    def _aids(self, request: Request, imu_rate_hz: float) -> dict[str, SimulatedAid]:
        """Those that have a table here, and those that `[aids]` wants and has no file for."""
        aids = {}
        models = dict(_AIDS)
        for name in sorted(request.aids.present().keys() - _AIDS.keys()):
            for entry in entry_points(group="flightsw.sensors", name=name):
                models[name] = (name, entry.load())
        for name, (key, model) in models.items():
            keys, wanted = (
                getattr(self, key) if name in _AIDS else None,
                getattr(request.aids, name, None),
            )
            is_logged = bool(getattr(wanted, "path", None))
            if is_logged and keys is not None:
                raise BadKey(f"imu.{key}", f"[aids.{name}] reads a file; remove its path, or this")
            if is_logged or (keys is None and wanted is None):
                continue
            usual, is_perfect = dict(model.TYPICAL), self.grade == "perfect"
            if is_perfect:
                usual = {
                    "rate_hz": imu_rate_hz if model.IS_INTERPOLATED else usual.get("rate_hz", 1)
                }
            if wanted is not None:
                usual |= model.described_by(wanted, is_perfect=is_perfect)
            if model is Pitot and "wind_ned_mps" in (self.air or {}):  # there is one wind
                usual["wind_ned_mps"] = (self.air or {})["wind_ned_mps"]
            aids[name] = convert({**usual, **(keys or {})}, model, f"imu.{key}")
        return aids
