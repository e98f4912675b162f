"""Numbers from one task to others, by logical execution time."""

from collections.abc import Sequence

from scheduler._executive import ffi, lib
from scheduler.drain import owned
from scheduler.task import SchedulerError, Task, Tick, deadline_ns, exact


class Mailbox:
    """A job released at t reads the newest message whose job's deadline is at or before t.

    So the numbers are the same on every clock, as long as the writer meets its deadlines. The one
    task that publishes names it in `writes`. It keeps the last `depth` messages for late readers.

    Args:
        name: What errors call it.
        fields: The names of the numbers in each message.
    """

    def __init__(self, name: str, fields: Sequence[str], *, depth: int = 4096) -> None:
        if isinstance(fields, str) or not 0 < len(set(fields)) == len(fields):
            raise SchedulerError(f"mailbox {name!r}: give a list of fields, each named once")
        if not (isinstance(depth, int) and 2 <= depth <= 1 << 20):
            raise SchedulerError(f"mailbox {name!r}: depth must lie between 2 and {1 << 20}")
        self.name, self.fields, self._depth = name, tuple(fields), depth
        """As they were given."""
        self._c = owned(ffi, lib.os_mailbox_new(len(fields), depth, False), lib.os_mailbox_free)
        self._delay_ns: int | None = None

    @property
    def address(self) -> int:
        """Of a `scheduler_mailbox`, for tasks in C. Keep the mailbox for as long as they run."""
        return int(ffi.cast("uintptr_t", self._c))

    @property
    def misses(self) -> int:
        """The messages that came after a reader should have had them, and the reads too late."""
        return int(lib.os_mailbox_misses(self._c))

    def publish(self, tick: Tick, /, **fields: float) -> None:
        """Send a value for each field, from the job that was given this tick."""
        if self._delay_ns is None:
            raise SchedulerError(f"to publish, a task must have {self.name!r} in its `writes`")
        if fields.keys() != set(self.fields):
            raise SchedulerError(f"published {list(fields)}, but {self.name!r} has {self.fields}")
        values = [float(fields[name]) for name in self.fields]
        lib.os_mailbox_put(self._c, tick.time_ns + self._delay_ns, values)

    def read(self, tick: Tick) -> dict[str, float] | None:
        """The newest message that is due at this tick, or None before the first."""
        values = ffi.new("double[]", len(self.fields))
        is_there = lib.os_mailbox_read(self._c, tick.time_ns, True, 0, len(values), values)
        return dict(zip(self.fields, values, strict=True)) if is_there else None

    def _claim(self, writer: Task) -> None:
        if self._delay_ns is not None:
            raise SchedulerError(f"mailbox {self.name!r} has had a writer before {writer.name!r}")
        if deadline_ns(writer) * exact(writer.rate_hz) / 10**9 + 2 > self._depth:
            raise SchedulerError(f"mailbox {self.name!r}: its writer's deadline needs more depth")
        self._delay_ns = deadline_ns(writer)
        lib.os_mailbox_set_delay(self._c, self._delay_ns)
