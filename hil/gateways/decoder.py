"""Reading an ARINC 429 bus, from a file of words or a UDP port."""

import contextlib
import logging
import os
import select
import struct
import time
from collections.abc import Iterator
from pathlib import Path

from flightsw.bus.ip import listen
from flightsw.bus.sockets import Closable
from flightsw.errors import InputError, explaining
from hil.gateways.gateway import LONGEST_WAIT_S, deadline_s
from hil.gateways.words import WORD_BYTES, Codec, SettingsLike, Word

_CHUNK_BYTES = 1 << 16
_log = logging.getLogger("flightsw")


class Arinc429Decoder(Closable):
    """Decodes words of four little-endian bytes, in a file or arriving at udp://HOST:PORT."""

    def __init__(
        self, source: str | Path, *, settings: SettingsLike = None, insecure: bool = False
    ) -> None:
        self._codec, self._is_stopped = Codec(settings), False
        self._is_udp = str(source).startswith("udp://")
        self.source = str(source)
        """Where it reads, with the port filled in."""
        if self._is_udp:
            udp, self.source = listen(self.source, insecure, "udp")
            descriptor = udp.detach()
        elif "://" in self.source or "\0" in self.source:
            raise InputError(f"{source!r} is not a source. Write a file's name or udp://HOST:PORT")
        else:
            with explaining(f"cannot read {self.source}"):
                descriptor = os.open(source, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        self._descriptor, self._opened = descriptor, contextlib.ExitStack()
        self._opened.callback(os.close, descriptor)

    def words(self, duration_s: float | None = None) -> Iterator[Word]:
        """Until the file ends, `stop` is called or the time is up."""
        end_s, rest, left_over = deadline_s(duration_s), b"", 0
        while not self._is_stopped and (left_s := end_s - time.monotonic()) > 0:
            if not select.select([self._descriptor], [], [], min(left_s, LONGEST_WAIT_S))[0]:
                continue
            with explaining(f"cannot read {self.source}"):
                chunk = os.read(self._descriptor, _CHUNK_BYTES)
            if not (chunk or self._is_udp):
                break
            data = rest + chunk
            whole = len(data) - len(data) % WORD_BYTES
            yield from (self._codec.decode(w) for (w,) in struct.iter_unpack("<I", data[:whole]))
            if self._is_udp:  # a word never spans datagrams
                left_over += len(data) - whole
            else:
                rest = data[whole:]
        if left_over := left_over + len(rest):
            _log.warning("%s: bytes left out for making no whole word: %d", self.source, left_over)

    def stop(self) -> None:
        """End `words`, from any thread or a signal handler."""
        self._is_stopped = True

    def close(self) -> None:
        self._opened.close()
