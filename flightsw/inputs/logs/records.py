"""What a log that describes itself gives: a record for each sample or reading, in its own order."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from flightsw.protocols.fix import TimeBase

IMU, VELOCITY = "imu", "gnss velocity"
"""The kinds of record that are no aid's reading. The second completes the fix of its time."""
UTC_S = "utc_s"
"""A fix may have this among its values, to give the year."""


class Record(NamedTuple):
    kind: str
    """IMU, VELOCITY, or the name of an aid."""
    origin: str
    """Its topic or message, with the instance."""
    time_ns: int | None
    """Only a capture's samples may have none."""
    values: Mapping[str, float]
    """A sample that has none was marked as bad, and is left out."""
    remark: str = ""
    """What is wrong with a sample."""
    base: TimeBase | None = None


Records = Iterator[Record | str]
"""A text says why something was left out. Like texts are counted."""


@dataclass(frozen=True)
class Format:
    name: str
    records: Callable[[Path], Records]
    knows_axes: bool = True
    prefers: str = ""
    """Of several origins, one that begins with this is taken if it has its share of records."""
    has_namesakes: bool = False
    """Whether several origins of one kind are worth a warning. An autopilot's first is its best."""
    remedy: str = ""
    """For a log that lacks what is asked of it."""
