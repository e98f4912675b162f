"""What a log that describes itself holds, and which of several like streams to follow."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from flightsw.errors import BadKey, InputError, unknown
from flightsw.inputs.logs.packing import archive_of
from flightsw.inputs.logs.records import IMU, UTC_S, VELOCITY, Format, Record
from flightsw.protocols.calendar import year_of

_RECEIVERS_VELOCITY = re.compile(r"(.*/)?(vel|(fix|gps|gnss)_?vel(ocity)?)")
"""The names that ROS's drivers give to a velocity on east, north and up."""


@dataclass
class Contents:
    path: Path
    form: Format
    counts: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """By kind, and then by origin."""
    firsts: dict[tuple[str, str], Record] = field(default_factory=dict)
    fields: dict[tuple[str, str], set[str]] = field(default_factory=lambda: defaultdict(set))
    left_out: Counter[str] = field(default_factory=Counter)
    year: float | None = None

    @property
    def aids(self) -> list[str]:
        return [kind for kind in self.counts if kind not in (IMU, VELOCITY)]

    def origin(self, kind: str, topic: str | None, key: str, warn: Callable[[str], None]) -> str:
        """`topic` is the scenario's choice, at `key`."""
        if not (counts := self.counts.get(kind)):
            what = "IMU samples" if kind == IMU else f"{kind} readings"
            why = f" ({self.losses()})" if self.left_out else ""
            raise InputError(
                f"{self.path}: this {self.form.name} holds no {what}{why}. "
                + (self.form.remedy or "Check `path`")
            )
        if topic is not None:
            if topic not in counts:
                raise BadKey(key, unknown("topic", topic, counts))
            return topic
        ample = [name for name, count in counts.items() if 2 * count >= max(counts.values())]
        chosen = min(ample, key=lambda name: (not name.startswith(self.form.prefers), name))
        if self.form.has_namesakes and (others := sorted(counts.keys() - {chosen})):
            warn(f"{self.path}: {chosen} is read, not {' or '.join(others)}. {key} chooses")
        return chosen

    def velocity_origin(self, topic: str | None, warn: Callable[[str], None]) -> str | None:
        if topic is not None:
            return self.origin(VELOCITY, topic, "aids.gnss.velocity_topic", warn)
        found = sorted(filter(_RECEIVERS_VELOCITY.fullmatch, self.counts.get(VELOCITY, ())))
        for name in found[:1]:
            warn(f"{self.path}: {name} is taken as the fixes' velocity, on east, north and up")
        return found[0] if found else None

    def losses(self) -> str:
        return "; ".join(f"{what}: {count}" for what, count in self.left_out.items())


def contents_of(path: Path, form: Format) -> Contents:
    """Takes a pass through the whole file, unless it has just had one."""
    status = (archive_of(path) or path).stat()
    return _contents(path, form, status.st_ino, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=8)
def _contents(path: Path, form: Format, *_version: int) -> Contents:
    contents, causes = Contents(path, form), Counter[str]()
    for record in form.records(path):
        if isinstance(record, str):
            contents.left_out[record] += 1
        elif not record.values:
            causes[f"samples left out because {record.remark}"] += 1
        else:
            contents.counts[record.kind][record.origin] += 1
            contents.firsts.setdefault(record[:2], record)
            contents.fields[record[:2]].update(record.values)
            if not contents.year and 1e9 < record.values.get(UTC_S, 0) < 4e9:
                contents.year = round(year_of(record.values[UTC_S]), 1)
    if IMU not in contents.counts:  # else the flight counts them
        contents.left_out += causes
    return contents
