"""Where a gateway's packets go. No write waits: what a receiver has no room for is dropped."""

import contextlib
import errno
import os
import socket
import termios
from pathlib import Path
from typing import Protocol

from flightsw.bus.ip import address_of, listen
from flightsw.errors import InputError, extra

USUAL_BAUD = 38_400
_MOST_CLIENTS = 64
_CLIENT_QUEUE_BYTES = 4096
"""Small, so that a client that has paused does not resume with minutes of old fixes."""


class Target(Protocol):
    name: str

    def write(self, data: bytes) -> bool:
        """Whether every receiver had room for it."""

    def close(self) -> None: ...


class Udp:
    def __init__(self, name: str) -> None:
        self.name, (family, self._address) = name, address_of(name)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def write(self, data: bytes) -> bool:
        try:
            self._socket.sendto(data, self._address)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        self._socket.close()


class ByteStream:
    """A file, pipe, port or connection. It finishes one packet before it takes another."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self._descriptor, self._rest = name, descriptor, b""
        os.set_blocking(descriptor, False)

    def write(self, data: bytes) -> bool:
        self._flush()
        if self._rest:
            return False
        self._rest = data
        self._flush()
        return True

    def close(self) -> None:
        os.close(self._descriptor)

    def _flush(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while self._rest:
                self._rest = self._rest[os.write(self._descriptor, self._rest) :]


class TcpServer:
    def __init__(self, name: str, insecure: bool) -> None:
        self._socket, self.name = listen(name, insecure, "tcp")
        self._socket.setblocking(False)
        self._clients: list[ByteStream] = []

    def write(self, data: bytes) -> bool:
        self._admit()
        had_room = True
        for client in list(self._clients):
            try:
                had_room &= client.write(data)
            except OSError:  # it has left
                self._clients.remove(client)
                client.close()
        return had_room

    def close(self) -> None:
        for client in self._clients:
            client.close()
        self._socket.close()

    def _admit(self) -> None:
        with contextlib.suppress(OSError):
            while len(self._clients) < _MOST_CLIENTS:
                connection = self._socket.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _CLIENT_QUEUE_BYTES)
                self._clients.append(ByteStream(self.name, connection.detach()))


def open_file(path: Path) -> ByteStream:
    try:
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NONBLOCK | os.O_NOCTTY
        return ByteStream(str(path), os.open(path, flags, 0o666))
    except OSError as error:
        cause = "nothing reads it. Start its reader" if error.errno == errno.ENXIO else None
        raise InputError(f"cannot write {path}: {cause or error.strerror}") from None


def open_serial(name: str, baud: int) -> ByteStream:
    return ByteStream(name, serial_descriptor(name, baud))


def serial_descriptor(name: str, baud: int) -> int:
    serial = extra("serial", "serial")
    try:
        with serial.Serial(name.removeprefix("serial://"), baud) as port:
            return os.dup(port.fileno())
    except (OSError, ValueError, OverflowError, termios.error) as error:
        raise InputError(f"cannot open {name} at {baud} baud: {error}") from None
