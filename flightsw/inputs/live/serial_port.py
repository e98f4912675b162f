"""The `serial` source: bytes from a port, through a decoder."""

import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from flightsw.errors import BadKey, at_key
from flightsw.inputs.axes import Matrix, sensor_to_body
from flightsw.inputs.live.collector import IDLE_S, Collector, DecodedImu, stamp_ns
from flightsw.inputs.live.ports import Decoding, SerialPort
from flightsw.protocols.imus import MAKES, Decoder
from flightsw.source import Batch, LiveStream, Request
from flightsw.state import INCREMENT_FIELDS, INPUT_FIELDS, Floats, Input

_SILENT_S, _SILENT_PERIODS = 0.1, 3
"""A shorter pause may be a USB adapter holding bytes back."""


class SerialImu(DecodedImu, frozen=True, kw_only=True):
    port: Path
    """The serial port, such as "/dev/ttyUSB0"."""
    baud: Annotated[int, msgspec.Meta(gt=0, le=10**8)] = 115_200
    """The port's rate, with 8 data bits, no parity and one stop bit."""
    decoder: str = "vectornav"
    """The protocol: "vectornav", "xsens", "microstrain", or FILE.py:NAME of a decoder factory."""
    axes: str | None = None
    """Where the sensor's x, y and z point, as in "forward-left-up"."""
    mounting: Matrix | None = None
    """In place of `axes`, the rows of M, where forward-right-down = M · sensor."""

    def open(self, request: Request) -> LiveStream:
        to_body = sensor_to_body(self.axes, self.mounting)
        receiver = _PortReader(self, self._factory(request), to_body)
        return LiveStream(
            self.port,
            receiver.batches(),
            rate_hz=self.rate_hz,
            timeout_s=self.timeout_s,
            close=receiver.close,
        )

    def _factory(self, request: Request) -> Callable[[], Decoder]:
        if make := MAKES.get(self.decoder):
            if not (make.has_z_down or self.axes or self.mounting):
                raise BadKey(
                    "imu.axes", f'{make.title}\'s z points up. Give them: "forward-left-up"'
                )
            return make.decoder
        if ":" not in self.decoder:
            known = ", ".join(f'"{name}"' for name in MAKES)
            raise BadKey("imu.decoder", f"write {known} or FILE.py:NAME, not {self.decoder!r}")
        with at_key("imu.decoder"):
            factory: Callable[[], Decoder] = request.load(self.decoder)
        return factory


class _FrameClock:
    """Stamps frames that carry no time by counting them, and those that a silence has lost."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._silent_s = max(_SILENT_S, _SILENT_PERIODS / rate_hz)
        self._count = 0
        self._heard_s = self._quiet_until_s = 0.0

    def heard_nothing_until(self, monotonic_s: float) -> None:
        """Only an empty port is silence: while the reader is held up, bytes wait for it."""
        self._quiet_until_s = monotonic_s

    def stamps_s(self, frames: int, monotonic_s: float) -> list[float]:
        """For frames that have just arrived together."""
        if self._count and self._quiet_until_s - self._heard_s >= self._silent_s:
            self._count += max(round((monotonic_s - self._heard_s) * self._rate_hz) - frames, 0)
        first, self._count, self._heard_s = self._count + 1, self._count + frames, monotonic_s
        return [count / self._rate_hz for count in range(first, first + frames)]


class _PortReader:
    def __init__(self, imu: SerialImu, factory: Callable[[], Decoder], to_body: Floats) -> None:
        self._imu, self._to_body, self._collector = imu, to_body, Collector()
        self._clock = _FrameClock(imu.rate_hz) if imu.rate_hz else None
        self._decoding = Decoding(factory, "imu", imu.decoder)
        with at_key("imu.port"):
            self._port = SerialPort(imu.port, imu.baud, IDLE_S, self._collector.report)

    def batches(self) -> Iterator[Batch]:
        while True:
            asked_s = time.monotonic()
            if (data := self._port.read()) is None:
                self._decoding.restart()
            if frames := self._decoding.feed(data or b""):
                self._take(frames)
            elif self._clock:
                self._clock.heard_nothing_until(asked_s if data else asked_s + IDLE_S)
            if complaint := self._decoding.complaint("sample"):
                self._collector.reject(complaint)
            yield self._collector.take()

    def close(self) -> None:
        self._port.close()

    def _take(self, frames: list[Mapping[str, float] | str]) -> None:
        counted_s = self._clock.stamps_s(len(frames), time.monotonic()) if self._clock else None
        for index, frame in enumerate(frames):
            if isinstance(frame, str):
                self._collector.reject(frame)
                continue
            with self._decoding.blamed():
                kind, time_s, vectors = _unpack(frame)
            if time_s is None:
                if counted_s is None:
                    raise BadKey(
                        "imu.rate_hz",
                        f"the frames from {self._imu.port} carry no time. Give their rate, or "
                        "have the sensor send its time (TimeStartup, on a VectorNav)",
                    )
                time_s = counted_s[index]
            try:
                self._add(kind, time_s, vectors)
            except ValueError as error:
                self._collector.reject(str(error))

    def _add(self, kind: Input, time_s: float, vectors: Floats) -> None:
        if self._collector.input not in (None, kind):
            raise ValueError(f"it has {kind}, and the first had {self._collector.input}")
        with np.errstate(all="ignore"):  # the flight drops what is not finite
            values = (vectors @ self._to_body.T).ravel().tolist()
        self._collector.add_sample(stamp_ns(time_s), values)
        self._collector.input = kind


def _unpack(sample: Any) -> tuple[Input, float | None, Floats]:
    """Its kind, its time, and the gyros and the accelerometers as two rows."""
    if not isinstance(sample, Mapping):
        raise TypeError(f"feed must give maps or texts, not {type(sample).__name__}")
    kind: Input = "increments" if INCREMENT_FIELDS[0] in sample else "rates"
    if missing := [name for name in INPUT_FIELDS[kind] if name not in sample]:
        raise ValueError(f"its sample lacks {', '.join(missing)}")
    vectors = np.array([float(sample[name]) for name in INPUT_FIELDS[kind]]).reshape(2, 3)
    return kind, float(sample["time_s"]) if "time_s" in sample else None, vectors
