"""A track from whatever holds one: a recording, a table of states, or a receiver's log."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from flightsw.aids.aid import Aid
from flightsw.aids.gnss import Gnss
from flightsw.errors import InputError
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.formats import identify
from flightsw.recording.arrays import numbers_of
from flightsw.recording.reader import Recording, is_recording
from flightsw.state import STATE_FIELDS, Floats

__all__ = ["Columns", "read_track"]

Columns = dict[str, Floats]
"""`time_s`, `valid` as 1 or 0, and whichever other fields of a State the source has."""


class _States(Aid, frozen=True, kw_only=True):
    OPTIONAL = (*STATE_FIELDS[1:], "valid")


def read_track(path: Path, topic: str, warn: Callable[[str], None]) -> Iterator[Columns]:
    """A piece at a time. `topic` is the one to take from a recording."""
    if is_ours := is_recording(path):
        pieces = _recorded(Recording(path), topic)
    else:
        aid = (Gnss if identify(path, may_be_text=True) else _States)(path=path)
        pieces = _logged(aid, warn)
    has_rows = False
    for piece in pieces:
        count = len(piece["time_s"])
        is_valid = (piece.get("valid", np.ones(count)) > 0) & ~(
            piece.get("fix", np.ones(count)) <= 0
        )
        if "lat_deg" in piece and "lon_deg" in piece:  # zeros are how a receiver says "no fix"
            is_valid &= is_ours | (piece["lat_deg"] != 0) | (piece["lon_deg"] != 0)
        has_rows |= bool(count)
        yield {n: piece[n] for n in STATE_FIELDS if n in piece} | {"valid": is_valid.astype(float)}
    if not has_rows:
        raise InputError(f"{path}: it holds no {f'{topic} message' if is_ours else 'row'}")


def _logged(aid: Aid, warn: Callable[[str], None]) -> Iterator[Columns]:
    """There is no scenario here, so a remedy may not be one of its keys."""
    try:
        yield from ({"time_s": each.time_ns / 1e9, **each.values} for each in read_aid(aid, warn))
    except InputError as error:
        cause, keys, _ = str(error).partition("Add to the aid's table")
        remedy = "Title its columns time_s, lat_deg, lon_deg, height_m and so on" if keys else ""
        raise InputError(re.sub(r',? or set bad_rows = "skip"', "", cause) + remedy) from None


def _recorded(recording: Recording, topic: str) -> Iterator[Columns]:
    for block in recording.blocks():
        if own := block.of(topic):
            yield numbers_of(recording, own, ("time_s",), _States.OPTIONAL)
