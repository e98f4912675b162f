"""What every wire shares: putting samples and readings in order, and sending them on time."""

import heapq
import logging
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from flightsw.errors import InputError
from flightsw.source import Batch, SimulatedStream
from flightsw.state import Floats, Ints

_log = logging.getLogger("flightsw")


class Outgoing(NamedTuple):
    due_ns: int
    topic: str
    time_ns: int
    fields: Mapping[str, float]


class Wire(Protocol):
    @property
    def aids(self) -> Collection[str] | None:
        """Those that it can carry. None is any."""

    def send(self, message: Outgoing) -> None: ...

    def finish(self) -> None:
        """The flight is over, and all that was sent must leave."""

    def close(self) -> None: ...


def require_strapdown(stream: SimulatedStream, protocol: str) -> None:
    """For a protocol that has three gyros, three accelerometers and an unsigned time."""
    if stream.input != "increments":
        raise InputError(f"{protocol} carries only a strapdown triad. Play this to zmq or a folder")
    if stream.timing.start_ns < 0:
        raise InputError(f"{protocol} has no negative times. Give a later initial time_s")


def play(
    wire: Wire,
    stream: SimulatedStream,
    names: Collection[str],
    batches: Iterator[tuple[Batch, Batch]],
    speed: float,
) -> Counter[str]:
    """Time runs from when the first message has gone, since that may wait for the receiver."""
    aids = stream.aids if wire.aids is None else wire.aids
    if left_out := sorted(stream.aids.difference(aids)):
        _log.warning("this wire does not carry %s, which is left out", " or ".join(left_out))
    sent: Counter[str] = Counter()
    first_ns, began_s = 0, 0.0
    with ThreadPoolExecutor(1) as worker:  # so that making a batch leaves no hole on the wire
        coming = worker.submit(next, batches, None)
        while pair := coming.result():
            coming = worker.submit(next, batches, None)
            for message in _messages(*pair, names, aids):
                wait_s = began_s + (message.due_ns - first_ns) / 1e9 / speed - time.monotonic()
                if sent and wait_s > 0:
                    time.sleep(wait_s)
                wire.send(message)
                if not sent:
                    first_ns, began_s = message.due_ns, time.monotonic()
                sent[message.topic] += 1
    wire.finish()
    return sent


def _messages(
    steady: Batch, batch: Batch, names: Collection[str], aids: Collection[str]
) -> Iterator[Outgoing]:
    """A reading goes before a sample of the same time, and none waits for the next batch."""
    due_ns = np.maximum.accumulate(steady.time_ns)
    topics = []
    for aid, read in batch.aids.items():
        if aid in aids:
            read_ns, columns = steady.aids[aid].time_ns, np.column_stack(list(read.values.values()))
            aid_due_ns = np.minimum(read_ns, due_ns.max(initial=read_ns[0]))
            topics.append(_rows(aid_due_ns, aid, read.time_ns, read.values, columns))
    samples = _rows(due_ns, "imu", batch.time_ns, names, batch.values)
    return heapq.merge(*topics, samples, key=lambda message: message.due_ns)


def _rows(
    due_ns: Ints, topic: str, time_ns: Ints, names: Collection[str], values: Floats
) -> Iterator[Outgoing]:
    for due, stamp, row in zip(due_ns, time_ns, values, strict=True):
        yield Outgoing(int(due), topic, int(stamp), dict(zip(names, row.tolist(), strict=True)))
