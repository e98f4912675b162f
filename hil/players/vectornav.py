"""VectorNav binary frames on a serial port: TimeStartup and DeltaTheta of the common group."""

import math
import struct
import termios
from binascii import crc_hqx

from flightsw.errors import InputError, extra
from flightsw.source import SimulatedStream
from hil.players.wire import Outgoing, require_strapdown

_SYNC, _COMMON_GROUP, _TIME_AND_DELTAS = b"\xfa", 0x01, 0x0801
_BODY = struct.Struct("<BHQ7f")
_FRAME_BITS = 10 * (len(_SYNC) + _BODY.size + 2)
_USUAL_BAUD = 115_200
_PORT_ERRORS = (OSError, ValueError, OverflowError, termios.error)


class VectorNavWire:
    aids = ()

    def __init__(
        self, target: str, stream: SimulatedStream, baud: int | None, speed: float, timeout_s: float
    ) -> None:
        """At a speed of 0 the port sets the pace."""
        require_strapdown(stream, "VectorNav")
        self._name, rate_hz = target.removeprefix("serial://"), float(stream.timing.rate_hz)
        self._interval_s, self._serial = 1 / rate_hz, extra("serial", "serial")
        baud = _USUAL_BAUD if baud is None else baud
        if baud < (needed := max(math.ceil(_FRAME_BITS * rate_hz * speed), 1)):
            raise InputError(
                f"these frames need {needed} baud, not {baud}. Raise --baud, or lower imu.rate_hz"
            )
        try:
            self._port = self._serial.Serial(self._name, baud, write_timeout=timeout_s)
        except _PORT_ERRORS as error:
            raise InputError(f"cannot open {self._name} at {baud} baud: {error}") from None

    def send(self, message: Outgoing) -> None:
        values = list(message.fields.values())
        deltas = (self._interval_s, *map(math.degrees, values[:3]), *values[3:])
        try:
            body = _BODY.pack(_COMMON_GROUP, _TIME_AND_DELTAS, message.time_ns, *deltas)
            self._port.write(_SYNC + body + crc_hqx(body, 0).to_bytes(2, "big"))
        except self._serial.SerialTimeoutException:
            raise TimeoutError(f"{self._name} takes nothing more. Start its reader") from None
        except (struct.error, *_PORT_ERRORS) as error:
            raise InputError(
                f"cannot write the sample at {message.time_ns / 1e9} s to {self._name}: {error}"
            ) from None

    def finish(self) -> None:
        self._port.flush()

    def close(self) -> None:
        self._port.close()
