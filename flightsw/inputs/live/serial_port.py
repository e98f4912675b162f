"""The `serial` source: bytes from a port, through a decoder."""

import contextlib
import errno
import os
import termios
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Protocol

import msgspec
import numpy as np

from flightsw.errors import BadKey, at_key, extra
from flightsw.inputs.axes import Matrix, sensor_to_body
from flightsw.inputs.live.collector import IDLE_S, Collector, DecodedImu, stamp_ns
from flightsw.protocols.vectornav import VectorNav
from flightsw.source import Batch, LiveStream, Request
from flightsw.state import INCREMENT_FIELDS, INPUT_FIELDS, Floats, Input

_SILENT_S, _SILENT_PERIODS = 0.1, 3
"""A shorter pause may be a USB adapter holding bytes back."""
_FRUITLESS_BYTES = 4096
_PORT_ERRORS = (OSError, ValueError, termios.error)
_REMEDIES = {
    errno.ENOENT: "Check the cable, and the name against /dev/serial/by-id",
    errno.EACCES: "Join the group that owns it, usually dialout",
    errno.EAGAIN: "Stop the program that has it",
}


class Decoder(Protocol):
    """One is made each time that the port is opened."""

    def feed(self, data: bytes) -> Iterable[Mapping[str, float] | str]:
        """Take the next bytes, cut anywhere, and give an item for each frame that they complete.

        A sample is a map of the six increment or rate fields, and `time_s` if the sensor has a
        clock. A damaged one is a text that says what was wrong.
        """


class SerialImu(DecodedImu, frozen=True, kw_only=True):
    port: Path
    baud: Annotated[int, msgspec.Meta(gt=0, le=10**8)] = 115_200
    decoder: str = "vectornav"
    """Or "file.py:factory", which is called with nothing and gives a `Decoder`."""
    axes: str | None = None
    mounting: Matrix | None = None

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
        if self.decoder == "vectornav":
            return VectorNav
        if ":" not in self.decoder:
            raise BadKey("imu.decoder", f'write "vectornav" or FILE.py:NAME, not {self.decoder!r}')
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
        self._imu, self._factory, self._to_body = imu, factory, to_body
        self._collector = Collector()
        self._clock = _FrameClock(imu.rate_hz) if imu.rate_hz else None
        self._fruitless_bytes = 0
        self._decoder = self._new_decoder()
        self._port = extra("serial", "serial").Serial(
            None, imu.baud, timeout=IDLE_S, exclusive=True
        )
        self._port.port = str(imu.port)
        try:
            self._port.open()
        except _PORT_ERRORS as error:
            code = getattr(error, "errno", None) or 0
            remedy = _REMEDIES.get(code, "Name a serial port, and a baud rate that it has")
            cause = os.strerror(code) if code else error
            raise BadKey("imu.port", f"cannot open {imu.port}: {cause}. {remedy}") from None

    def batches(self) -> Iterator[Batch]:
        while True:
            asked_s = time.monotonic()
            data = self._read() if self._port.is_open else self._reopen()
            if frames := self._decode(data):
                self._take(frames)
            elif self._clock:
                self._clock.heard_nothing_until(asked_s if data else asked_s + IDLE_S)
            self._fruitless_bytes = 0 if frames else self._fruitless_bytes + len(data)
            if self._fruitless_bytes >= _FRUITLESS_BYTES:
                self._collector.reject(
                    f"{self._fruitless_bytes} bytes held no sample. Check imu.baud and imu.decoder"
                )
                self._fruitless_bytes = 0
            yield self._collector.take()

    def close(self) -> None:
        self._port.close()

    def _read(self) -> bytes:
        try:
            return bytes(self._port.read(1) + self._port.read(self._port.in_waiting))
        except _PORT_ERRORS:
            self._port.close()
            self._collector.report("disconnected", f"{self._imu.port} has gone; waiting for it")
            return b""

    def _reopen(self) -> bytes:
        time.sleep(IDLE_S)
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.open()
        if self._port.is_open:
            self._decoder = self._new_decoder()
            self._collector.report("reconnected", f"{self._imu.port} is back")
        return b""

    def _new_decoder(self) -> Decoder:
        with self._blaming_decoder():
            return self._factory()

    def _decode(self, data: bytes) -> list[Mapping[str, float] | str]:
        with self._blaming_decoder():
            return list(self._decoder.feed(data)) if data else []

    def _take(self, frames: list[Mapping[str, float] | str]) -> None:
        counted_s = self._clock.stamps_s(len(frames), time.monotonic()) if self._clock else None
        for index, frame in enumerate(frames):
            if isinstance(frame, str):
                self._collector.reject(frame)
                continue
            with self._blaming_decoder():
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

    @contextlib.contextmanager
    def _blaming_decoder(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = f"{self._imu.decoder} failed: {type(error).__name__}: {error}"
            raise BadKey("imu.decoder", cause) from error


def _unpack(sample: Any) -> tuple[Input, float | None, Floats]:
    """Its kind, its time, and the gyros and the accelerometers as two rows."""
    if not isinstance(sample, Mapping):
        raise TypeError(f"feed must give maps or texts, not {type(sample).__name__}")
    kind: Input = "increments" if INCREMENT_FIELDS[0] in sample else "rates"
    if missing := [name for name in INPUT_FIELDS[kind] if name not in sample]:
        raise ValueError(f"its sample lacks {', '.join(missing)}")
    vectors = np.array([float(sample[name]) for name in INPUT_FIELDS[kind]]).reshape(2, 3)
    return kind, float(sample["time_s"]) if "time_s" in sample else None, vectors
