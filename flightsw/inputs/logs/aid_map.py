"""How to read an aid's table, from its keys and its header, and what neither says."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from flightsw.aids.aid import Aid
from flightsw.config.text_keys import ColumnKey
from flightsw.errors import InputError, unknown
from flightsw.inputs.logs.aid_titles import size_in, standing_in, titled
from flightsw.inputs.logs.columns import Column, find_column, words
from flightsw.inputs.logs.parser import MAX_VALUE
from flightsw.inputs.logs.stamps import Clock
from flightsw.inputs.logs.time_titles import make_clock, time_columns
from flightsw.protocols.fix import HEIGHT_MSL

TIME = "time_s"
_SPEED_AND_COURSE = ("speed_mps", "course_deg")
_DISPENSABLE = (*_SPEED_AND_COURSE, "position_sd_m", "height_sd_m")
"""The fixes are of use without these, so a doubt about them is no error."""


class Source(NamedTuple):
    column: Column
    factor: float


class AidMap:
    def __init__(
        self, path: Path, aid: Aid, available: list[Column], clock: Clock | None = None
    ) -> None:
        """`clock` is the IMU's, if this is its table too."""
        self.sources: dict[str, Source] = {}
        self.needed: dict[str, str] = {}
        """By key: a line of TOML, with the reason as its comment."""
        self.warnings: list[str] = []
        self._path, self._aid, self._available = path, aid, available
        fields = [*aid.REQUIRED, *aid.OPTIONAL]
        self._check_keys([TIME, *fields, *([HEIGHT_MSL] if "height_m" in fields else [])])
        for field in fields:
            if not (field in _SPEED_AND_COURSE and "vn_mps" in self.sources):
                self._add(self._height() if field == "height_m" else field, field in aid.REQUIRED)
        if not (aid.REQUIRED or self.sources or self.needed):
            self._need(f"columns.{fields[0]}", 2, f"its header lacks {' or '.join(fields)}")
        if len(lacking := [name for name in _SPEED_AND_COURSE if name not in self.sources]) == 1:
            self.warnings.append(
                f"{path}: it lacks {lacking[0]}, so the fixes' velocity is not used"
            )
            self.sources = {n: s for n, s in self.sources.items() if n not in _SPEED_AND_COURSE}
        is_own = clock is None or TIME in {*aid.columns, *aid.scale}
        self.clock = self._clock() if is_own else clock

    def _check_keys(self, fields: Sequence[str]) -> None:
        for table, given in (("columns", self._aid.columns), ("scale", self._aid.scale)):
            for name in given.keys() - set(fields):
                raise InputError(f"{self._path}: {table}: {unknown('field', name, fields)}")
        for name, factor in self._aid.scale.items():
            if not 1 / MAX_VALUE < abs(factor) < MAX_VALUE:
                raise InputError(f"scale.{name} must be a finite number other than 0, not {factor}")

    def _height(self) -> str:
        """The one on the ellipsoid, if there is a choice."""
        given = [name for name in ("height_m", HEIGHT_MSL) if name in self._aid.columns]
        found = [name for name in ("height_m", HEIGHT_MSL) if titled(self._available, name)]
        return [*given, *found, "height_m"][0]

    def _add(self, field: str, is_required: bool) -> None:
        is_given, sign = field in self._aid.columns, 1
        found = self._given(field) if is_given else titled(self._available, field)
        if not found:
            found, sign = standing_in(self._available, field)
            if found and field == "height_m":
                self.warnings.append(
                    f"{self._path}: {found[0].title!r} is taken as height above the ellipsoid. If "
                    f'it is above the sea, set columns.{HEIGHT_MSL} = "{found[0].title}"'
                )
        if field == "fix":
            found = sorted(found, key=lambda column: len(column.title))[:1]
        if len(found) > 1:
            numbers = " and ".join(str(column.index + 1) for column in found)
            self._doubt(field, "columns", found[0].index + 1, f"columns {numbers} may each be it")
        elif not found and (is_required or field in self._aid.scale):
            place = len(self.sources) + len(self.needed) + 2
            self._need(f"columns.{field}", place, f"its header lacks {field}")
        elif found:
            size, scale = size_in(field, found[0]), self._aid.scale.get(field)
            if size is None and scale is None and not (is_given and not found[0].unit):
                self._doubt(field, "scale", 1, f"{found[0].title!r} has no known unit")
            else:
                self.sources[field] = Source(found[0], sign * (size or 1) * (scale or 1))

    def _clock(self) -> Clock | None:
        if TIME in self._aid.columns:
            choices = [tuple(self._given(TIME))]
        else:
            choices = time_columns(self._available)
            choices = [choice for choice in choices if words(choice[-1].title) == TIME] or choices
        if len(choices) != 1:
            titles = " and ".join(repr(choice[-1].key) for choice in choices)
            why = f"{titles} may each be the time" if choices else f"its header lacks {TIME}"
            self._need(f"columns.{TIME}", 1, why)
            return None
        place, time = str(self._path), choices[0][-1]
        clock = make_clock(choices[0], None, self._aid.scale.get(TIME), place)
        if not clock and TIME in self._aid.columns and not time.unit:
            clock = make_clock(choices[0], "s", None, place)
        if not clock:
            self._need(f"scale.{TIME}", 1, f"{time.title!r} has no known unit")
        return clock

    def _given(self, field: str) -> list[Column]:
        key = self._aid.columns[field]
        keys: Sequence[ColumnKey] = key if isinstance(key, tuple) else (key,)
        if len(keys) > 1 and field != TIME:
            raise InputError(f"{self._path}: columns.{field}: give one column")
        return [find_column(self._available, k, f"{self._path}: columns.{field}") for k in keys]

    def _doubt(self, field: str, table: str, example: int, why: str) -> None:
        if field in _DISPENSABLE and field not in self._aid.columns:
            self.warnings.append(f"{self._path}: {why}. It is not used without {table}.{field}")
        else:
            self._need(f"{table}.{field}", example, why)

    def _need(self, key: str, example: int, why: str) -> None:
        self.needed[key] = f"{key} = {example}  # {why}"
