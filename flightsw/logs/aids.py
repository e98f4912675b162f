"""An aid's readings from a text table whose titles are the names of its fields."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from flightsw.errors import InputError
from flightsw.logs.columns import columns_of, find_column, words
from flightsw.logs.stamps import ColumnClock, stamp
from flightsw.logs.table import Rows, open_table
from flightsw.source import Readings
from flightsw.state import Ints


def read_aid(
    path: Path, required: Sequence[str], optional: Sequence[str], warn: Callable[[str], None]
) -> Iterator[Readings]:
    """Checks the header at once, and reads the rest on demand."""
    table = open_table(path, min_numbers=1 + len(required))
    available = columns_of(table)
    titles = {words(column.title) for column in available}
    names = [*required, *(name for name in optional if name in titles)]
    if missing := [name for name in ("time_s", *required) if name not in titles]:
        raise InputError(f"{path}: its header lacks {', '.join(missing)}. Title the columns so")
    indices = [find_column(available, name, str(path)).index for name in (*names, "time_s")]
    rows = stamp(path, table.read(indices, "stop", warn), ColumnClock(indices[-1], 1), 0)
    return _in_order(path, rows, names)


def _in_order(
    path: Path, stamped: Iterator[tuple[Ints, Rows]], names: Sequence[str]
) -> Iterator[Readings]:
    last_ns = None
    for time_ns, rows in stamped:
        steps = np.diff(time_ns, prepend=time_ns[0] - 1 if last_ns is None else last_ns)
        if (steps < 0).any():
            line = rows.lines[np.argmax(steps < 0)]
            raise InputError(f"{path}:{line}: time runs backwards. Sort the rows")
        last_ns, fresh = time_ns[-1], steps > 0
        yield Readings(time_ns[fresh], dict(zip(names, rows.values[fresh].T, strict=False)))
