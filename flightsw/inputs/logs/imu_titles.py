"""Recognize an IMU's columns by their titles."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product, zip_longest

from flightsw.config import units
from flightsw.inputs.logs.columns import Column, words

_AXIS = (
    re.compile(r"(?P<before>.*_|)(?P<axis>[xyz])(?P<after>_.*|)"),
    re.compile(r"(?P<before>.+)(?P<axis>[xyz])(?P<after>)"),
    re.compile(r"(?P<before>)(?P<axis>[xyz])(?P<after>.+)"),
)


@dataclass(frozen=True)
class Quantity:
    """One of the vectors that an IMU measures."""

    key: str
    dimension: units.Dimension
    contract_unit: str
    stem: str
    """Matches a title without its axis, unit and punctuation."""

    def candidates(self, columns: list[Column]) -> list[list[Column]]:
        """Every set of x, y and z columns that may hold this quantity."""
        sets = self._sets(columns).values()
        # Of titles that repeat, two of each are enough to show that there is a choice.
        return [list(c) for s in sets for c in product(*(s[a][:2] for a in "xyz"))]

    def lacking(self, columns: list[Column]) -> str | None:
        """The title that would complete a set of which two columns are there."""
        for found in self._sets(columns).values():
            if len(axes := [axis for axis in "xyz" if found[axis]]) == 2:
                first, second = (found[axis][0].title for axis in axes)
                [axis] = set("xyz") - set(axes)
                return "".join(
                    (axis.upper() if a.isupper() else axis)
                    if a != b and a.lower() == axes[0]
                    else a
                    for a, b in zip_longest(first, second, fillvalue="")
                )
        return None

    def _sets(self, columns: list[Column]) -> dict[str, dict[str, list[Column]]]:
        sets: dict[str, dict[str, list[Column]]] = defaultdict(lambda: {a: [] for a in "xyz"})
        for column in columns:
            if parts := next(filter(None, (p.fullmatch(column.name) for p in _AXIS)), None):
                stem = (parts["before"] + parts["after"]).replace("_", "").removesuffix("axis")
                if re.fullmatch(self.stem, stem):
                    sets[stem][parts["axis"]].append(column)
        return sets

    def follows_contract(self, columns: Sequence[Column]) -> bool:
        """Whether these are the contract's titles, which promise forward-right-down axes."""
        titles = [f"{self.key}_{axis}_{self.contract_unit}" for axis in "xyz"]
        return [words(column.title) for column in columns] == titles


INCREMENTS = (
    Quantity("dtheta", units.ANGLE, "rad", r".*(dtheta|deltatheta|deltaang(le)?)|δθ"),
    Quantity("dv", units.VELOCITY, "mps", r".*deltav(el(ocity)?)?|dv(el)?|δv"),
)
RATES = (
    Quantity(
        "gyro",
        units.ANGULAR_RATE,
        "radps",
        r".*(gyr(o(scope)?)?|angular(rate|velocity)|omega|rotationrate)|g|w(rss)?",
    ),
    Quantity(
        "accel",
        units.ACCELERATION,
        "mps2",
        r".*(acc(el(eration|erometer)?)?|specificforce)|f|a(rss)?",
    ),
)
GIMBALS = (Quantity("gimbal", units.ANGLE, "rad", "gimbal"), INCREMENTS[1])
BARE = Quantity("", {}, "", "")
"""Columns titled x, y and z alone."""
