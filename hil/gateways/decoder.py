"""Reading an inertial unit's buses: bare ARINC 429 words, or a Chapter 10 recording or stream."""

import logging
import struct
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from flightsw.bus.sockets import Closable
from hil.gateways import chapter10, inertial_message
from hil.gateways.gateway import deadline_s
from hil.gateways.listener import Listener
from hil.gateways.words import WORD_BYTES, Codec, SettingsLike, Word

_BESIDE_THE_ADDRESS = 0x7FF
_log = logging.getLogger("flightsw")


class Transfer(NamedTuple):
    """A 1553 message."""

    command: int
    words: tuple[int, ...]
    """Those after the command, in the order of the bus."""
    values: dict[str, float] | None
    """If it is the inertial unit's message."""


class Traffic(NamedTuple):
    time_s: float | None
    """By a recorder's counter, or of its arrival. A file of bare words has none."""
    channel: int | None
    bus: int | None
    item: Word | Transfer
    is_faulty: bool = False
    """Whether the recorder found a fault in it."""


class BusDecoder:
    """The first bytes say whether they are Chapter 10."""

    def __init__(self, settings: SettingsLike, is_udp: bool) -> None:
        self.codec, self._is_udp = Codec(settings), is_udp
        self._packets: chapter10.PacketReader | None = None
        self._has_begun, self._rest, self._left_over = False, b"", 0
        self._inertial: set[tuple[int, int]] = set()

    @property
    def damaged(self) -> int:
        return self._packets.damaged if self._packets else 0

    def traffic(self, chunks: Iterable[tuple[float | None, bytes]]) -> Iterator[Traffic]:
        for at_s, chunk in chunks:
            inner = chapter10.without_transfer_header(chunk) if self._is_udp else chunk
            if (self._is_udp or not self._has_begun) and chapter10.begins_a_packet(inner):
                self._packets = self._packets or chapter10.PacketReader()
            self._has_begun = True
            if self._packets:
                yield from map(self._recorded, self._packets.feed(inner))
            else:
                yield from (Traffic(at_s, None, None, word) for word in self._bare(chunk))

    def remarks(self) -> list[str]:
        """On what it has left out so far."""
        counts = {
            "bytes left out for making no whole word": self._left_over + len(self._rest),
            "damaged packets left out": self.damaged,
            "packets cut short by the end": bool(self._packets and self._packets.is_cut),
        }
        return [f"{what}: {count:d}" for what, count in counts.items() if count]

    def _bare(self, chunk: bytes) -> Iterator[Word]:
        data = self._rest + chunk
        whole = len(data) - len(data) % WORD_BYTES
        if self._is_udp:  # a word never spans datagrams
            self._left_over += len(data) - whole
        else:
            self._rest = data[whole:]
        return (self.codec.decode(word) for (word,) in struct.iter_unpack("<I", data[:whole]))

    def _recorded(self, received: chapter10.Received) -> Traffic:
        kind, ticks, channel, bus, (first, *others), is_faulty = received
        item = (
            self.codec.decode(first)
            if kind == chapter10.ARINC_429
            else self._transfer(channel, first, others)
        )
        return Traffic(ticks / chapter10.TICKS_A_SECOND, channel, bus, item, is_faulty)

    def _transfer(self, channel: int, command: int, words: list[int]) -> Transfer:
        """Units differ in their addresses, so it is known by its subaddress and its cosines."""
        data, values = words[1:], None
        if not (command ^ inertial_message.COMMAND) & _BESIDE_THE_ADDRESS and len(data) == 32:
            has_failed_from_the_start = command == inertial_message.COMMAND and not any(data[1:])
            if inertial_message.has_cosines(data):
                self._inertial.add((channel, command))
            if (channel, command) in self._inertial or (has_failed_from_the_start and data[0]):
                values = inertial_message.decode(data)
        return Transfer(command, tuple(words), values)


class Arinc429Decoder(Closable):
    """Decodes words of four little-endian bytes, or Chapter 10, from a file or udp://HOST:PORT.

    Args:
        source: A file, or the udp:// address to listen at.
        settings: ARINC 429 labels' settings, as a TOML file or a mapping.
        insecure: Allow listening beyond loopback.
    """

    def __init__(
        self, source: str | Path, *, settings: SettingsLike = None, insecure: bool = False
    ) -> None:
        self._decoder, self._is_stopped = (
            BusDecoder(settings, str(source).startswith("udp://")),
            False,
        )
        self._listener = Listener(source, insecure=insecure)
        self.source = self._listener.name
        """The name of the file, or the address at which it listens."""

    def words(self, duration_s: float | None = None) -> Iterator[Word]:
        """The ARINC 429 words, until the file ends, `stop` is called or the time is up."""
        return (each.item for each in self.traffic(duration_s) if isinstance(each.item, Word))

    def traffic(self, duration_s: float | None = None) -> Iterator[Traffic]:
        """The same and the 1553 messages, each with its `time_s`, `channel` and `bus`."""
        end_s = deadline_s(duration_s)
        chunks = self._listener.chunks(lambda: self._is_stopped or time.monotonic() >= end_s)
        yield from self._decoder.traffic(chunks)
        for remark in self._decoder.remarks():
            _log.warning("%s: %s", self.source, remark)

    def stop(self) -> None:
        """End `words`, from any thread or a signal handler."""
        self._is_stopped = True

    def close(self) -> None:
        """Free its file or socket."""
        self._listener.close()
