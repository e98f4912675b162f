"""An aid's readings from a file: a table, an RTKLIB solution, NMEA sentences or a ULog."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from flightsw.errors import InputError
from flightsw.inputs.logs.aid_table import read_aid_table
from flightsw.inputs.logs.detect import is_ulog
from flightsw.inputs.logs.fixes import gather
from flightsw.inputs.logs.nmea import NMEA_FIELDS, is_nmea, read_nmea
from flightsw.inputs.logs.rtklib import is_rtklib, read_rtklib
from flightsw.inputs.logs.text import numbered_lines
from flightsw.inputs.logs.ulog import read_ulog
from flightsw.source import Readings
from flightsw.state import Ints

_HEAD_LINES = 200
_LIMITS = {"lat_deg": 90, "lon_deg": 360}


def read_aid(
    path: Path, required: Sequence[str], optional: Sequence[str], warn: Callable[[str], None]
) -> Iterator[Readings]:
    """Checks the header at once, and reads the rest on demand."""

    def chosen(fields: Collection[str]) -> list[str]:
        if missing := [name for name in required if name not in fields]:
            raise InputError(f"{path}: it holds no {', '.join(missing)}. Check the aid's `path`")
        if not (required or set(optional) & set(fields)):
            raise InputError(f"{path}: it holds no {' or '.join(optional)}. Check the aid's `path`")
        return [*required, *(name for name in optional if name in fields)]

    if is_ulog(path):
        aids = read_ulog(path, warn).aids.values()
        telling = set(required[:1] or optional)
        aid = next((aid for aid in aids if telling & aid.values.keys()), None)
        names = chosen(aid.values if aid else ())
        return iter([Readings(aid.time_ns, {n: aid.values[n] for n in names})] if aid else [])
    head = _head(path)
    if is_rtklib(head):
        fields, fixes = read_rtklib(path, head, warn)
        return _checked(path, gather(fixes, chosen(fields)))
    if is_nmea(head):
        return _checked(path, gather(read_nmea(path, warn), chosen(NMEA_FIELDS)))
    return _checked(path, read_aid_table(path, required, optional, warn))


def is_receivers(path: Path) -> bool:
    """Whether a text file is in one of the formats that hold GNSS fixes alone."""
    head = _head(path)
    return is_rtklib(head) or is_nmea(head)


def _head(path: Path) -> list[str]:
    return [line for _, line in islice(numbered_lines(path), _HEAD_LINES)]


def _checked(path: Path, parts: Iterator[tuple[Readings, Ints]]) -> Iterator[Readings]:
    """Drops repeated stamps, and refuses what no aid can have said."""
    last_ns = None
    for readings, lines in parts:
        time_ns, values = readings.time_ns, readings.values
        steps = np.diff(time_ns, prepend=time_ns[0] - 1 if last_ns is None else last_ns)
        if (steps < 0).any():
            line = lines[np.argmax(steps < 0)]
            raise InputError(f"{path}:{line}: time runs backwards. Sort the rows")
        for name, limit in _LIMITS.items():
            if name in values and (beyond := np.abs(values[name]) > limit).any():
                raise InputError(
                    f"{path}:{lines[beyond][0]}: {name} is {values[name][beyond][0]:g}, beyond "
                    f"±{limit}. Give it in decimal degrees"
                )
        last_ns, fresh = time_ns[-1], steps > 0
        if fresh.any():
            yield Readings(time_ns[fresh], {name: row[fresh] for name, row in values.items()})
    if last_ns is None:
        raise InputError(f"{path}: it holds no readings. Check that the log was saved whole")
