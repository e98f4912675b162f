"""Runs a front end over a stream's batches."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from flightsw.errors import InputError
from flightsw.inputs.front_ends.accelerometers import AllAccelerometer
from flightsw.inputs.front_ends.partial import Partial
from flightsw.inputs.front_ends.siru import Siru
from flightsw.source import Batch, FrontEnd, Notice, Stream
from flightsw.state import Floats, Ints, State, to_ns

_NEVER_NS = np.iinfo(np.int64).min


class Converter(Protocol):
    def convert(self, time_ns: Ints, dt_s: Floats, raw: Floats) -> tuple[Floats, list[Notice]]:
        """N × 6 rates from the next N ≥ 1 rows, with the same bits however those are batched.

        `dt_s` is the time since the row before, or zero where that is not known.
        """


_CONVERTERS: Mapping[str, Callable[[FrontEnd, State], Converter]] = {
    "siru": Siru,
    "all-accelerometer": AllAccelerometer,
    "partial": Partial,
}


def converted(table: FrontEnd, stream: Stream, initial: State) -> Stream:
    """A row that the flight will drop or refuse goes through without touching the front end."""
    converter, fields = _CONVERTERS[table.kind](table, initial), table.fields
    start_ns = _NEVER_NS if initial.time_s is None else to_ns(initial.time_s)

    def batches(last_ns: int) -> Iterator[Batch]:
        for batch in stream.batches:
            values, notices = np.zeros((len(batch.time_ns), 6)), list[Notice]()
            if len(values) and batch.values.shape[1] != len(fields):
                raise InputError(
                    f"{stream.name}: the front end {table.kind!r} needs {', '.join(fields)}, which "
                    "this source does not give. Use the source log, zmq or sim"
                )
            is_finite = np.isfinite(batch.values).all(axis=1)
            values[~is_finite] = np.nan
            latest_ns = np.append(last_ns, np.where(is_finite, batch.time_ns, _NEVER_NS))
            latest_ns = np.maximum.accumulate(latest_ns)
            is_new, last_ns = latest_ns[1:] > latest_ns[:-1], int(latest_ns[-1])
            if is_new.any():
                time_ns, before_ns = batch.time_ns[is_new], latest_ns[:-1][is_new]
                dt_s = (time_ns - np.where(before_ns == _NEVER_NS, time_ns, before_ns)) / 1e9
                values[is_new], notices = converter.convert(time_ns, dt_s, batch.values[is_new])
            yield replace(batch, values=values, notices=(*batch.notices, *notices), input=None)

    known_ns = stream.timing.start_ns if stream.timing else start_ns
    return replace(stream, batches=batches(known_ns), input="rates")
