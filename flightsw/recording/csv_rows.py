"""A table's rows as CSV. C writes them without the GIL, so a flight goes on meanwhile."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from flightsw._kernels import ffi, lib
from flightsw.state import Table


def csv_rows(table: Table, names: Sequence[str] | None = None) -> memoryview:
    """Of doubles, 64-bit integers and booleans. Each reads back to the same number."""
    fields: Any = table.dtype.fields or {}
    columns = [(fields[name][1], fields[name][0].kind.encode()) for name in names or fields]
    rows = np.ascontiguousarray(table.view(f"V{table.itemsize}"))
    out = np.empty(len(table) * len(columns) * lib.FSW_CELL_BYTES, np.uint8)
    shape = len(table), table.itemsize, columns, len(columns)
    size = lib.fsw_write_rows(ffi.from_buffer(rows), *shape, _powers(), ffi.from_buffer(out))
    return out.data[:size]


@cache
def _powers() -> Any:
    halves: list[int] = []
    for power in range(lib.FSW_LEAST_POWER, lib.FSW_MOST_POWER + 1):
        bits = (size := 10 ** abs(power)).bit_length()
        above, below = (size << 128, 1 << bits) if power >= 0 else (1 << 127 + bits, size)
        halves += divmod(-(-above // below), 1 << 64)
    return ffi.new("uint64_t[]", halves)
