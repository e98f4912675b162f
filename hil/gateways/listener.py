"""Bytes from equipment: a file, a UDP port, a TCP server or a serial port."""

import contextlib
import os
import select
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from flightsw.bus.ip import address_of, listen
from flightsw.bus.sockets import Closable
from flightsw.errors import InputError, explaining
from hil.gateways.gateway import LONGEST_WAIT_S
from hil.gateways.targets import USUAL_BAUD, serial_descriptor

_CHUNK_BYTES = 1 << 16
_CONNECTING_S = 5.0


class Listener(Closable):
    def __init__(
        self, source: str | Path, *, insecure: bool = False, baud: int | None = None
    ) -> None:
        self.name = str(source)
        """With the port filled in."""
        scheme, self.is_live = self.name.partition("://")[0], "://" in self.name
        self.is_udp = self.is_live and scheme == "udp"
        if "\0" in self.name or (self.is_live and scheme not in ("udp", "tcp", "serial")):
            raise InputError(
                f"{source!r} is not a source. Write a file's name, udp://HOST:PORT, "
                "tcp://HOST:PORT or serial:///dev/PORT"
            )
        with explaining(f"cannot read {self.name}"):
            if self.is_udp:
                udp, self.name = listen(self.name, insecure, "udp")
                descriptor = udp.detach()
            elif not self.is_live:
                descriptor = os.open(source, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
            elif scheme == "tcp":
                address = address_of(self.name, "tcp")[1][:2]
                descriptor = socket.create_connection(address, _CONNECTING_S).detach()
            else:
                descriptor = serial_descriptor(self.name, USUAL_BAUD if baud is None else baud)
        self._descriptor, self._opened = descriptor, contextlib.ExitStack()
        self._opened.callback(os.close, descriptor)

    def chunks(self, is_over: Callable[[], bool]) -> Iterator[tuple[float | None, bytes]]:
        """Until the end. Live, each comes with its time on the monotonic clock."""
        while not is_over():
            if not select.select([self._descriptor], [], [], LONGEST_WAIT_S / 5)[0]:
                continue
            with explaining(f"cannot read {self.name}"):
                chunk = os.read(self._descriptor, _CHUNK_BYTES)
            if not (chunk or self.is_udp):
                return
            yield time.monotonic() if self.is_live else None, chunk

    def close(self) -> None:
        self._opened.close()
