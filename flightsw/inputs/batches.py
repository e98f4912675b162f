"""Makes a source's arrays fit for C, which reads them with no check of its own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

import numpy as np

from flightsw.errors import InputError
from flightsw.source import Batch, Stream
from flightsw.state import Ints

_LAYOUT: Final = ("C_CONTIGUOUS", "ALIGNED")


def checked(stream: Stream, width: int) -> Iterator[Batch]:
    for batch in stream.batches:
        try:
            time_ns, values = np.asarray(batch.time_ns), np.asarray(batch.values)
            if not time_ns.size and not values.size:
                time_ns, values = np.empty(0, np.int64), np.empty((0, width))
            if time_ns.ndim != 1 or values.shape != (len(time_ns), width):
                raise ValueError(f"their shapes are {time_ns.shape} and {values.shape}")
            if time_ns.dtype.kind not in "iu" or values.dtype.kind not in "fiu":
                raise ValueError(f"their types are {time_ns.dtype} and {values.dtype}")
        except ValueError as error:
            raise InputError(
                f"{stream.name}: a batch needs N integers in time_ns and N × {width} real numbers "
                f"in values: {error}"
            ) from None
        yield replace(
            batch,
            time_ns=np.require(time_ns, np.int64, _LAYOUT),
            values=np.require(values, np.float64, _LAYOUT),
        )


def line_of(lines: Ints | None, row: int, samples: int) -> int | None:
    """In its file, of the first of so many samples that end with this row."""
    first = row + 1 - samples
    return None if lines is None else int(lines[max(first, 0)]) + min(first, 0)
