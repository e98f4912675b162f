"""ARINC 429 words: the inertial labels, their settings, and their bits.

Bit 1 is an integer's lowest. Bits 1–8 are the label, 9–10 the SDI, 11–28 the data aligned at the
top, 29 the sign, 30–31 the SSM and 32 odd parity. Data of over 18 bits takes the SDI's place.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from flightsw.config import Table, convert, read_toml
from flightsw.errors import BadKey, InputError, unknown

Status = Literal["failure", "no computed data", "test", "normal"]
SettingsLike = str | Path | Mapping[str, Any] | None

WORD_BYTES = 4
_SSM: tuple[Status, ...] = ("failure", "no computed data", "test", "normal")
_SDI_SHIFT, _SIGN_SHIFT, _SSM_SHIFT, _PARITY_SHIFT = 8, 28, 29, 31
_MOST_BITS_BESIDE_SDI = 18
_MOST_WORDS_A_SECOND = 100_000 // 36
"""At 100 kbit/s, with four idle bits after each word."""
_WITH_GRAVITY = ("333", "364")


@dataclass(frozen=True)
class Label:
    name: str
    unit: str
    full_scale: float
    bits: int
    """Not counting the sign."""
    interval_ms: float
    lowest_deg: int | None = None
    """For an angle that goes all the way round: where its range begins."""
    sign: int = 1
    offset_g: float = 0.0


LABELS = {
    "310": Label("latitude", "deg", 180, 20, 150),
    "311": Label("longitude", "deg", 180, 20, 150, lowest_deg=-180),
    "312": Label("ground speed", "kt", 4096, 15, 37.5),
    "313": Label("true track", "deg", 180, 15, 37.5, lowest_deg=0),
    "314": Label("true heading", "deg", 180, 15, 37.5, lowest_deg=0),
    "315": Label("wind speed", "kt", 256, 8, 75),
    "316": Label("wind direction", "deg", 180, 8, 75, lowest_deg=0),
    "317": Label("magnetic track", "deg", 180, 15, 37.5, lowest_deg=0),
    "320": Label("magnetic heading", "deg", 180, 15, 37.5, lowest_deg=0),
    "321": Label("drift angle", "deg", 180, 11, 37.5, lowest_deg=-180),
    "322": Label("flight path angle", "deg", 180, 12, 37.5),
    "323": Label("flight path acceleration", "g", 4, 12, 15),
    "324": Label("pitch", "deg", 180, 14, 15),
    "325": Label("roll", "deg", 180, 14, 15, lowest_deg=-180),
    "326": Label("body pitch rate", "deg/s", 128, 13, 15),
    "327": Label("body roll rate", "deg/s", 128, 13, 15),
    "330": Label("body yaw rate", "deg/s", 128, 13, 15),
    "331": Label("body longitudinal acceleration", "g", 4, 12, 15),
    "332": Label("body lateral acceleration", "g", 4, 12, 15),
    "333": Label("body normal acceleration", "g", 4, 12, 15),
    "335": Label("track angle rate", "deg/s", 32, 11, 15),
    "336": Label("pitch attitude rate", "deg/s", 128, 13, 15),
    "337": Label("roll attitude rate", "deg/s", 128, 13, 15),
    "361": Label("inertial altitude", "ft", 131072, 20, 30),
    "362": Label("along-track acceleration", "g", 4, 12, 15),
    "363": Label("cross-track acceleration", "g", 4, 12, 15),
    "364": Label("vertical acceleration", "g", 4, 12, 15),
    "365": Label("vertical speed", "ft/min", 32768, 15, 30),
    "366": Label("north velocity", "kt", 4096, 15, 75),
    "367": Label("east velocity", "kt", 4096, 15, 150),
}
"""By octal number."""
STATUS_LABEL, STATUS_INTERVAL_MS = "270", 375.0
STATUS_BITS = {"aligning": 11, "navigating": 13, "attitude invalid": 15, "fault": 19}
_DISCRETE_SSM: tuple[Status, ...] = ("normal", "no computed data", "test", "failure")


class Word(NamedTuple):
    raw: int
    label: str
    """Three octal digits."""
    sdi: int | None
    """None where the data takes its place."""
    status: Status | Literal["bad parity", "unknown label"]
    name: str = ""
    value: float | None = None
    unit: str = ""


class _LabelSettings(Table, frozen=True, kw_only=True):
    bits: Annotated[int, msgspec.Meta(ge=1, le=20)] | None = None
    """How many bits of data the word has, not counting the sign."""
    interval_ms: Annotated[float, msgspec.Meta(ge=2, le=60_000)] | None = None
    """The time between the label's words."""
    sign: Literal[1, -1] | None = None
    """For 333 and 364: what multiplies the upward specific force. By default 1."""
    offset_g: Annotated[float, msgspec.Meta(ge=-4, le=4)] | None = None
    """For 333 and 364: what is then added. By default 0."""


class _Settings(Table, frozen=True, kw_only=True):
    reverse_label: bool = True
    """Whether the label's bits are reversed in its byte, so that 324 is sent as 0x2B."""
    sdi: Annotated[int, msgspec.Meta(ge=0, le=3)] = 0
    """The source/destination identifier. Data of over 18 bits takes its place."""
    labels: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)
    """Changes to one label, by its octal number."""


class Codec:
    """Words from values and back, under the settings in a TOML file or a mapping."""

    def __init__(self, settings: SettingsLike = None) -> None:
        if isinstance(settings, str | Path):
            file = read_toml(Path(settings))
            try:
                self._settings, self.labels = _load(file.document)
            except InputError as error:
                raise file.locate(error) from None
        else:
            self._settings, self.labels = _load(settings or {})

    def encode(self, number: str, value: float, status: Status = "normal") -> int:
        """Past full scale the data stays at its limit, and is no longer marked normal."""
        label = self.labels[number]
        limit = 1 << label.bits
        counts = round(value / label.full_scale * limit)
        if label.lowest_deg is None:
            counts = min(max(counts, -limit), limit - 1)
            if abs(value) > label.full_scale and status == "normal":
                status = "no computed data"
        word = self._ordered(int(number, 8)) | _SSM.index(status) << _SSM_SHIFT
        word |= counts % (2 * limit) << _SIGN_SHIFT - label.bits
        if label.bits <= _MOST_BITS_BESIDE_SDI:
            word |= self._settings.sdi << _SDI_SHIFT
        return _with_parity(word)

    def encode_status(self, *states: str) -> int:
        word = self._ordered(int(STATUS_LABEL, 8)) | self._settings.sdi << _SDI_SHIFT
        return _with_parity(word | sum(1 << STATUS_BITS[state] - 1 for state in states))

    def decode(self, word: int) -> Word:
        number, sdi = f"{self._ordered(word & 0xFF):03o}", word >> _SDI_SHIFT & 3
        if word.bit_count() % 2 == 0:
            return Word(word, number, sdi, "bad parity")
        if number == STATUS_LABEL:
            states = ", ".join(state for state, bit in STATUS_BITS.items() if word >> bit - 1 & 1)
            status = _DISCRETE_SSM[word >> _SSM_SHIFT & 3]
            return Word(word, number, sdi, status, f"status: {states or 'other'}")
        if not (label := self.labels.get(number)):
            return Word(word, number, sdi, "unknown label")
        limit = 1 << label.bits
        counts = ((word >> _SIGN_SHIFT - label.bits) + limit) % (2 * limit) - limit
        value = counts * label.full_scale / limit
        return Word(
            word,
            number,
            sdi if label.bits <= _MOST_BITS_BESIDE_SDI else None,
            _SSM[word >> _SSM_SHIFT & 3],
            label.name,
            value % 360 if label.lowest_deg == 0 else value,
            label.unit,
        )

    def _ordered(self, byte: int) -> int:
        return int(f"{byte:08b}"[::-1], 2) if self._settings.reverse_label else byte


def _with_parity(word: int) -> int:
    return word | (word.bit_count() + 1) % 2 << _PARITY_SHIFT


def _load(document: Mapping[str, Any]) -> tuple[_Settings, dict[str, Label]]:
    settings, labels = convert(document, _Settings), dict(LABELS)
    for number, table in settings.labels.items():
        key = f"labels.{number}"
        if number not in LABELS:
            raise BadKey(key, unknown("label", number, LABELS))
        given = msgspec.structs.asdict(convert(table, _LabelSettings, key))
        changes = {name: value for name, value in given.items() if value is not None}
        for name in ("sign", "offset_g"):
            if name in changes and number not in _WITH_GRAVITY:
                raise BadKey(f"{key}.{name}", f"only {' and '.join(_WITH_GRAVITY)} take this")
        labels[number] = replace(LABELS[number], **changes)
    load = sum(1000 / label.interval_ms for label in labels.values()) + 1000 / STATUS_INTERVAL_MS
    if load > _MOST_WORDS_A_SECOND:
        raise BadKey(
            "labels",
            f"these intervals make {load:,.0f} words a second, and a bus carries "
            f"{_MOST_WORDS_A_SECOND:,}. Lengthen some",
        )
    return settings, labels
