"""IRIG 106 Chapter 10: packets of TMATS text, time, ARINC 429 words and 1553 messages."""

import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flightsw.protocols.framing import Framer

TICKS_A_SECOND = 10**7
TMATS, TIME, MIL_1553, ARINC_429 = 0x01, 0x11, 0x19, 0x38
SYNC = b"\x25\xeb"
_HEADER = struct.Struct("<2sHIIBBBB6sH")
_VERSION, _LONGEST_BYTES, _TICKS = 3, 1 << 24, 1 << 48
_HAS_SECOND_HEADER, _HAS_OTHER_TIMES, _SUM_OF_32_BITS = 0x80, 0x40, 0x03
_HIGH_SPEED, _WORD_FAULTS = 1 << 21, 0b11 << 22
_WORD_TICKS = 3600
"""Of 32 bits and a gap of four, at 100 kbit/s."""
_BUS_B, _TRANSFER_FAULTS = 1 << 13, 0x1638
_TAGGED_AT_FIRST_BIT = 1 << 30


class Received(NamedTuple):
    """An ARINC 429 word, or the words of a 1553 transfer in the order of the bus."""

    kind: int
    ticks: int
    channel: int
    bus: int
    words: tuple[int, ...]
    is_faulty: bool
    """Whether the recorder found a fault in it."""


class PacketWriter:
    def __init__(self) -> None:
        self._sequences: Counter[int] = Counter()

    def tmats(self, ticks: int, text: str) -> bytes:
        return self._packet(0, TMATS, ticks, struct.pack("<I", 7) + text.encode())

    def time(self, channel: int, ticks: int, utc: datetime) -> bytes:
        """It holds whole hundredths of a second, so the counter is taken back to the last."""
        digits = f"{utc:%S}{utc.microsecond // 10_000:02} {utc:%H%M %m%d %Y}"
        is_leap_year = utc.replace(month=12, day=31).timetuple().tm_yday == 366
        body = struct.pack("<I4H", 0x230 | is_leap_year << 8, *(int(d, 16) for d in digits.split()))
        return self._packet(channel, TIME, ticks - utc.microsecond % 10_000 * 10, body)

    def arinc429(self, channel: int, ticks: int, words: bytes) -> bytes:
        """Four bytes each, sent back to back."""
        each = [words[at : at + 4] for at in range(0, len(words), 4)]
        heads = (struct.pack("<I", _HIGH_SPEED | _WORD_TICKS * bool(n)) for n in range(len(each)))
        body = b"".join(head + word for head, word in zip(heads, each, strict=True))
        return self._packet(channel, ARINC_429, ticks, struct.pack("<I", len(each)) + body)

    def mil1553(self, channel: int, ticks: int, words: Sequence[int]) -> bytes:
        """One transfer on bus A, which the terminal answers in 6 µs."""
        head = _TAGGED_AT_FIRST_BIT | 1, ticks % _TICKS, 0, 60, 2 * len(words)
        return self._packet(
            channel, MIL_1553, ticks, struct.pack(f"<IQ3H{len(words)}H", *head, *words)
        )

    def _packet(self, channel: int, kind: int, ticks: int, body: bytes) -> bytes:
        padded, sequence = body + bytes(-len(body) % 4), self._sequences[channel] % 256
        self._sequences[channel] += 1
        sizes, counter = (
            (_HEADER.size + len(padded) + 4, len(body)),
            (ticks % _TICKS).to_bytes(6, "little"),
        )
        head = _HEADER.pack(
            SYNC, channel, *sizes, _VERSION, sequence, _SUM_OF_32_BITS, kind, counter, 0
        )[:-2]
        return head + _sum(head, 2) + padded + _sum(padded, 4)


def transfer_header(sequence: int) -> bytes:
    """What begins a datagram of whole packets."""
    return struct.pack("<I", (1 + 256 * sequence) % 2**32)


def without_transfer_header(datagram: bytes) -> bytes:
    """Of format 1, whole or segmented, or of format 3."""
    return datagram[{0x01: 4, 0x11: 12}.get(datagram[0], 8) if datagram else 0 :]


def begins_a_packet(data: bytes) -> bool:
    return data.startswith(SYNC) and len(data) >= _HEADER.size and bool(_size(data[: _HEADER.size]))


class PacketReader:
    def __init__(self) -> None:
        self.damaged = 0
        """Packets whose sum or contents were wrong."""
        self._framer = Framer(SYNC, _HEADER.size, _size, _is_sound)

    @property
    def is_cut(self) -> bool:
        """Whether what it has been fed ends inside a packet."""
        return self._framer.is_inside

    def feed(self, data: bytes) -> Iterator[Received]:
        for packet, is_sound in self._framer.feed(data):
            try:
                found = list(_contents(packet)) if is_sound else None
            except struct.error:
                found = None
            self.damaged += found is None
            yield from found or ()


def _sum(data: bytes, size: int) -> bytes:
    total = int(np.frombuffer(data, f"<u{size}", len(data) // size).sum(dtype=np.uint64))
    return (total % (1 << 8 * size)).to_bytes(size, "little")


def _size(head: bytes) -> int:
    size = int(_HEADER.unpack(head)[2])
    return size if _sum(head[:-2], 2) == head[-2:] and _HEADER.size <= size <= _LONGEST_BYTES else 0


def _body_at(packet: bytes) -> int:
    return _HEADER.size + 12 * bool(packet[14] & _HAS_SECOND_HEADER)


def _is_sound(packet: bytes) -> bool:
    size = (0, 1, 2, 4)[packet[14] & 3]
    return not size or _sum(packet[_body_at(packet) : -size], size) == packet[-size:]


def _contents(packet: bytes) -> Iterator[Received]:
    _, channel, _, size, _, _, flags, kind, counter, _ = _HEADER.unpack_from(packet)
    body, ticks = packet[_body_at(packet) :][:size], int.from_bytes(counter, "little")
    count, at = int.from_bytes(body[: 2 if kind == ARINC_429 else 3], "little"), 4
    for _ in range(count if kind in (ARINC_429, MIL_1553) else 0):
        if kind == ARINC_429:
            head, word = struct.unpack_from("<II", body, at)
            ticks, at = ticks + (head & 0xFFFFF), at + 8
            yield Received(kind, ticks, channel, head >> 24, (word,), bool(head & _WORD_FAULTS))
        else:
            own_ticks, status, _, length = struct.unpack_from("<Q3H", body, at)
            words, at = struct.unpack_from(f"<{length // 2}H", body, at + 14), at + 14 + length
            ticks = ticks if flags & _HAS_OTHER_TIMES else own_ticks % _TICKS
            bus, is_faulty = int(bool(status & _BUS_B)), bool(status & _TRANSFER_FAULTS)
            yield from [Received(kind, ticks, channel, bus, words, is_faulty)] if words else ()
