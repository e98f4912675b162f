"""Bytes from a serial port or a plain socket, which may go away and come back."""

import contextlib
import errno
import os
import socket
import termios
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

from flightsw.bus.ip import address_of, listen
from flightsw.errors import BadKey, InputError, extra
from flightsw.protocols.imus import Decoder

Report = Callable[[str, str], None]
"""Takes an event's kind and text."""
LONGEST_DATAGRAM_BYTES = 1 << 16
UDP_QUEUE_BYTES = 1 << 22
"""UDP drops what does not fit. The system may grant less."""
_FRUITLESS_BYTES = 4096
_RETRY_S = 1.0
_PORT_ERRORS = (OSError, ValueError, termios.error)
_REMEDIES = {
    errno.ENOENT: "Check the cable, and the name against /dev/serial/by-id",
    errno.EACCES: "Join the group that owns it, usually dialout",
    errno.EAGAIN: "Stop the program that has it",
}


class Port(Protocol):
    def read(self) -> bytes | None:
        """What has come, which may be nothing. None says that it has just been opened again."""

    def close(self) -> None: ...


class SerialPort:
    def __init__(self, name: Path, baud: int, wait_s: float, report: Report) -> None:
        """`read` waits for so long."""
        self._name, self._wait_s, self._report = name, wait_s, report
        self._port = extra("serial", "serial").Serial(None, baud, timeout=wait_s, exclusive=True)
        self._port.port = str(name)
        try:
            self._port.open()
        except _PORT_ERRORS as error:
            code = getattr(error, "errno", None) or 0
            remedy = _REMEDIES.get(code, "Name a serial port, and a baud rate that it has")
            cause = os.strerror(code) if code else error
            raise InputError(f"cannot open {name}: {cause}. {remedy}") from None

    def read(self) -> bytes | None:
        if not self._port.is_open:
            return self._reopen()
        try:
            return bytes(self._port.read(1) + self._port.read(self._port.in_waiting))
        except _PORT_ERRORS:
            self._port.close()
            self._report("disconnected", f"{self._name} has gone; waiting for it")
            return b""

    def close(self) -> None:
        self._port.close()

    def _reopen(self) -> bytes | None:
        time.sleep(self._wait_s)
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.open()
            self._report("reconnected", f"{self._name} is back")
            return None
        return b""


class UdpPort:
    """Each read is one datagram, and never waits."""

    def __init__(self, endpoint: str, insecure: bool) -> None:
        self._socket = listen(endpoint, insecure, "udp")[0]
        self._socket.setblocking(False)

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return self._socket.recv(LONGEST_DATAGRAM_BYTES)
        return b""

    def close(self) -> None:
        self._socket.close()


class TcpPort:
    """A client, which keeps trying to connect, and never waits."""

    def __init__(self, endpoint: str, report: Report) -> None:
        self._endpoint, self._report = endpoint, report
        self._family, self._address = address_of(endpoint, "tcp")
        self._retry_s: float | None = None
        self._is_lost = False
        self._connect()

    def read(self) -> bytes | None:
        if self._retry_s is not None:
            if time.monotonic() < self._retry_s:
                return b""
            self._connect()
            return None
        try:
            data = self._socket.recv(LONGEST_DATAGRAM_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._socket.close()
            self._retry_s = time.monotonic() + _RETRY_S
        if self._is_lost == bool(data):
            self._is_lost = not data
            state = "is back" if data else "does not answer; waiting for it"
            self._report("reconnected" if data else "disconnected", f"{self._endpoint} {state}")
        return data

    def close(self) -> None:
        self._socket.close()

    def _connect(self) -> None:
        self._socket, self._retry_s = socket.socket(self._family), None
        self._socket.setblocking(False)
        self._socket.connect_ex(self._address)


class Decoding:
    """A port's bytes through a decoder, whose failures are blamed on its key."""

    def __init__(self, factory: Callable[[], Decoder], table: str, name: str) -> None:
        self._factory, self._table, self._name = factory, table, name
        self._fruitless_bytes = 0
        self.restart()

    def restart(self) -> None:
        with self.blamed():
            self._decoder = self._factory()

    def feed(self, data: bytes) -> list[Mapping[str, float] | str]:
        with self.blamed():
            frames = list(self._decoder.feed(data)) if data else []
        self._fruitless_bytes = 0 if frames else self._fruitless_bytes + len(data)
        return frames

    def complaint(self, what: str) -> str | None:
        """If much has come since the last frame."""
        if (count := self._fruitless_bytes) < _FRUITLESS_BYTES:
            return None
        self._fruitless_bytes = 0
        return f"{count} bytes held no {what}. Check {self._table}.baud and {self._table}.decoder"

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = f"{self._name} failed: {type(error).__name__}: {error}"
            raise BadKey(f"{self._table}.decoder", cause) from error
