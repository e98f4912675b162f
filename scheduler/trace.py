"""Every job of a run, as Chrome trace events, which Perfetto opens.

The file is the format's array form, one event a line. Its closing bracket is optional, so a trace
whose process was killed still opens. Times are microseconds on the monotonic clock.
"""

import contextlib
import json
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from scheduler import _executive
from scheduler.drain import Drain, RecordQueue
from scheduler.task import NS_PER_S, SchedulerError, Task, deadline_ns, exact, nanoseconds

_CAPACITY = 1 << 22
"""Bytes: some 100,000 jobs."""
_JOB = struct.Struct("=5q")
"""`exec_job`."""
_CLOSE_S = 2.0
TRACE_OPENING = '[\n{"ph":"M","name":"process_name","pid":1,"args":{"name":"tasks"}}'


class Trace:
    """In real time a slow disk loses jobs, which are counted; otherwise it holds the run back.

    `speed` is None off the real-time clock.
    """

    def __init__(
        self, path: Path, tasks: Sequence[Task], start_ns: int, speed: float | None
    ) -> None:
        self.path = path
        try:
            self._file = path.open("w", encoding="ascii")
        except OSError as error:
            raise SchedulerError(f"{self._cannot_write(error)}. Choose another path") from None
        self._tracks = [_Track(task, rank, start_ns, speed) for rank, task in enumerate(tasks, 1)]
        self._heading = TRACE_OPENING + "".join(track.heading() for track in self._tracks)
        self._close_s = None if speed is None else _CLOSE_S
        self._failure: str | None = None
        self.queue = RecordQueue(_executive, _CAPACITY, lossless=speed is None)
        self.drain = Drain(self.queue, self._write)

    @property
    def failure(self) -> str | None:
        """Why the file ends early, if it does."""
        return self._cannot_write(self.drain.error) if self.drain.error else self._failure

    def close(self, keep_waiting: Callable[[], bool] = lambda: False) -> None:
        """In real time it waits 2 s for the disk, and then for as long as it is told to."""
        if self._failure:
            return
        is_written = self.drain.close(self._close_s)
        while not is_written and keep_waiting():
            is_written = self.drain.close(0.1)
        if not is_written:
            self._failure = f"the disk is too slow, and the end of the trace {self.path} is missing"
        elif self.drain.error:
            with contextlib.suppress(OSError):
                self._file.close()
        elif not self._file.closed:
            try:
                with self._file:
                    self._file.write("\n]\n")
            except OSError as error:
                self._failure = self._cannot_write(error)

    def _write(self, jobs: memoryview) -> None:
        self._file.write(self._heading)
        self._heading = ""
        for index, *job in _JOB.iter_unpack(jobs):
            self._file.writelines(self._tracks[index].events(*job))
        self._file.flush()

    def _cannot_write(self, error: Exception) -> str:
        return f"cannot write the trace {self.path}: {getattr(error, 'strerror', None) or error}"


class _Track:
    """One task's events, each led by the comma that parts it from the one before."""

    def __init__(self, task: Task, rank: int, start_ns: int, speed: float | None) -> None:
        self._name, self._rank, self._speed = task.name, rank, speed
        self._quoted = json.dumps(task.name)
        self._lead = f',\n{{"pid":1,"tid":{rank},'
        self._first_ns = start_ns + nanoseconds(task.phase_s)
        self._period_ns = (NS_PER_S / exact(task.rate_hz)).as_integer_ratio()
        self._deadline_ns = deadline_ns(task)

    def heading(self) -> str:
        # The rank is in the name too, for viewers that sort tracks by name.
        name = json.dumps(f"{self._rank:02} {self._name}")
        return (
            f'{self._lead}"ph":"M","name":"thread_name","args":{{"name":{name}}}}}'
            f'{self._lead}"ph":"M","name":"thread_sort_index","args":{{"sort_index":{self._rank}}}}}'
        )

    def events(self, seq: int, release_ns: int, start_ns: int, finish_ns: int) -> Iterator[str]:
        time_ns = self._first_ns + seq * self._period_ns[0] // self._period_ns[1]
        yield self._instant("release", release_ns, seq)
        yield (
            f'{self._lead}"ph":"X","name":{self._quoted},"ts":{start_ns / 1e3:.3f},'
            f'"dur":{(finish_ns - start_ns) / 1e3:.3f},'
            f'"args":{{"seq":{seq},"time_s":{time_ns / NS_PER_S}}}}}'
        )
        if self._speed and (finish_ns - release_ns) * self._speed > self._deadline_ns:
            due_ns = release_ns + round(self._deadline_ns / self._speed)
            yield self._instant("missed deadline", due_ns, seq)

    def _instant(self, name: str, at_ns: int, seq: int) -> str:
        return (
            f'{self._lead}"ph":"i","s":"t","name":"{name}","ts":{at_ns / 1e3:.3f},'
            f'"args":{{"seq":{seq}}}}}'
        )
