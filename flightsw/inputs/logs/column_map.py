"""How to read an IMU's table, from its description and its header, and what neither says."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from flightsw.config.text_keys import ColumnKey
from flightsw.config.units import TIME, Dimension
from flightsw.errors import BadKey, InputError
from flightsw.inputs.axes import sensor_to_body, turned
from flightsw.inputs.logs.columns import Column, find_column, unit_size
from flightsw.inputs.logs.dialect import is_number
from flightsw.inputs.logs.imu_titles import BARE, GIMBALS, INCREMENTS, RATES, Quantity
from flightsw.inputs.logs.parser import Cell
from flightsw.inputs.logs.stamps import Clock, RateClock
from flightsw.inputs.logs.time_titles import make_clock, time_columns
from flightsw.state import Floats, Input

if TYPE_CHECKING:
    from flightsw.inputs.logs.imu import LogImu

_INPUTS: dict[str, Input] = {"dtheta": "increments", "gyro": "rates", "gimbal": "gimbals"}
AXES_NEEDED = 'axes = "forward-right-down"  # where x, y and z point; or mounting'
_FOR_VECTORS = ("columns.", "units.", "scale.", "axes", "mounting")


class ColumnMap:
    """Where there is a choice it takes the first, and lists the key in `needed`."""

    def __init__(
        self,
        imu: "LogImu",
        available: list[Column],
        fields: Sequence[str] | None = None,
        triad: Quantity | None = None,
    ) -> None:
        """`triad` is given for a file that holds only that."""
        self._triad = triad
        self.imu = imu
        self.available = available
        self.needed: dict[str, str] = {}
        """An example line of TOML for each missing key."""
        self.columns: dict[str, Sequence[Column]] = {}
        """By the key of the scenario's `columns`, or by field; the time's come last."""
        self.input: Input = "increments"
        self._sizes: list[float] = []
        self._to_body: Floats | None = None
        if fields:
            self._add_fields(fields)
        elif triad:
            self.input = "rates"
            self._add_vector(triad, [2, 3, 4], False)
        else:
            self._add_vectors()
        self.cells = [Cell(c.index) for columns in self.columns.values() for c in columns]
        self.clock = self._clock()
        indices = [column.index for columns in self.columns.values() for column in columns]
        if repeated := [index for index in indices if indices.count(index) > 1]:
            raise InputError(
                f"{imu.path}: column {repeated[0] + 1} is used twice. Correct `columns`"
            )

    def samples(self, values: Floats) -> Floats:
        """From what `cells` gave: in SI units on the body's axes, or NaN for want of a unit."""
        scaled = values[:, : len(self.cells)] * self._sizes
        return scaled if self._to_body is None else turned(scaled, self._to_body)

    def numeric_cells(self) -> list[Cell]:
        """For counting rows while no column is chosen."""
        return [Cell(column.index) for column in self.available if is_number(column.example)]

    def _add_fields(self, fields: Sequence[str]) -> None:
        for key in self.imu.given():
            if key.startswith(_FOR_VECTORS) and not key.endswith(".time"):
                raise BadKey(f"imu.{key}", "a front end's channels are read as they are. Remove it")
        for field in fields:
            self.columns[field] = [find_column(self.available, field, str(self.imu.path))]
            self._sizes.append(1)

    def _add_vectors(self) -> None:
        imu, quantities = self.imu, self._quantities()
        self.input = _INPUTS[quantities[0].key]
        is_undecided = bool(self.needed)
        for quantity, example in zip(quantities, ([2, 3, 4], [5, 6, 7]), strict=True):
            numbers = [number - (len(self.available) == 6) for number in example]
            self._add_vector(quantity, numbers, is_undecided)
        has_axes = imu.axes is not None or imu.mounting is not None
        if has_axes and quantities is GIMBALS:
            raise InputError("a platform's log takes no axes or mounting: its z axis is down")
        if has_axes:
            self._to_body = sensor_to_body(imu.axes, imu.mounting)
        elif quantities is not GIMBALS and not all(
            quantity.follows_contract(self.columns[quantity.key]) for quantity in quantities
        ):
            self.needed["axes"] = AXES_NEEDED

    def _quantities(self) -> tuple[Quantity, Quantity]:
        has_gyros = any(kind[0].candidates(self.available) for kind in (RATES, INCREMENTS))
        if self.imu.columns.gimbal or (GIMBALS[0].candidates(self.available) and not has_gyros):
            return GIMBALS
        named = {key.partition(".")[2] for key in self.imu.given()}
        kinds = [kind for kind in (RATES, INCREMENTS) if any(q.key in named for q in kind)]
        if len(kinds) > 1:
            raise InputError(
                "columns, units and scale mix increments with rates. "
                "Give dtheta and dv, or gyro and accel"
            )
        if kinds:
            return kinds[0]
        rates, increments = ([q.candidates(self.available) for q in k] for k in (RATES, INCREMENTS))
        if all(rates) and all(increments):
            other = " and ".join(
                f"columns.{quantity.key} = {as_toml(sets[0])}"
                for quantity, sets in zip(INCREMENTS, increments, strict=True)
            )
            self.needed[""] = f"# For increments, in place of gyro and accel: {other}"
        elif not any(rates + increments):
            self.needed[""] = "# For increments, write dtheta and dv in place of gyro and accel"
        return INCREMENTS if sum(map(bool, increments)) > sum(map(bool, rates)) else RATES

    def _add_vector(self, quantity: Quantity, example: list[int], is_undecided: bool) -> None:
        key, imu = quantity.key, self.imu
        if given := getattr(imu.columns, key):
            columns = [self._find(key, column) for column in given]
        else:
            sets = quantity.candidates(self.available)
            sets = sets or (BARE.candidates(self.available) if self._triad else [])
            columns = sets[0] if sets else []
            if not sets and (title := quantity.lacking(self.available)):
                self._need(f"columns.{key}", f'["", "", ""]  # the file has no column {title}')
            elif len(sets) != 1 or is_undecided:
                choices = "  # or ".join(map(as_toml, sets))
                self._need(f"columns.{key}", choices or f"{example}  # titles, or numbers")
        unit, scale = getattr(imu.units, key), getattr(imu.scale, key)
        sizes = [unit_size(c, key, quantity.dimension, unit, scale) for c in columns or (None,)]
        if None in sizes:
            self._need_unit(key, quantity.dimension)
        self.columns[key] = columns
        self._sizes += [size or np.nan for size in sizes[: len(columns)]]

    def _clock(self) -> Clock | None:
        imu, keys = self.imu, self.imu.columns.time
        if imu.rate_hz is not None:
            if (keys, imu.units.time, imu.scale.time) != (None, None, None):
                raise InputError("rate_hz is for a log with no time column. Give one or the other")
            return RateClock(imu.rate_hz)
        if keys is None:
            found = time_columns(self.available)
        else:
            parts = keys if isinstance(keys, tuple) else (keys,)
            found = [tuple(self._find("time", key) for key in parts)]
        if not found and len(self.available) == max(len(self.cells), 6):
            self._need("rate_hz", "100  # the file has no time column")
            return None
        if len(found) != 1:
            choices = "  # or ".join(map(as_toml, found))
            self._need("columns.time", choices or "1  # or, with none, rate_hz = 100")
        if not found:
            if unit_size(None, "time", TIME, imu.units.time, imu.scale.time) is None:
                self._need_unit("time", TIME)
            return None
        self.columns["time"] = found[0]
        if not (clock := make_clock(found[0], imu.units.time, imu.scale.time, str(imu.path))):
            self._need_unit("time", TIME)
        return clock

    def _find(self, key: str, column: ColumnKey) -> Column:
        return find_column(self.available, column, f"{self.imu.path}: columns.{key}")

    def _need(self, key: str, example: str) -> None:
        self.needed[key] = f"{key} = {example}"

    def _need_unit(self, key: str, dimension: Dimension) -> None:
        first, *others = dimension
        self._need(f"units.{key}", f'"{first}"  # or {", ".join(others)}; or scale.{key}')


def as_toml(columns: Sequence[Column]) -> str:
    """What a scenario would write for one column, or for several."""
    keys = [column.key for column in columns]
    return json.dumps(keys if len(keys) > 1 else keys[0], ensure_ascii=False)
