"""What inspecting a log has found, and the scenario that it suggests."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flightsw.aids.registry import AID_FIELDS
from flightsw.inputs.logs.imu import LogImu
from flightsw.inputs.logs.suggestions import Suggestion
from flightsw.inputs.logs.survey import Survey
from flightsw.source import Readings
from flightsw.state import POSITION_FIELDS

_FILL_IN = "# FILL IN: "


@dataclass
class Findings:
    format: str
    holds: str
    survey: Survey
    warnings: list[str] = field(default_factory=list)
    columns: Mapping[str, Any] = field(default_factory=dict)
    needed: dict[str, str] = field(default_factory=dict)
    """A line of TOML to fill in, by key."""
    assumed: Mapping[str, Any] = field(default_factory=dict)
    aids: dict[str, int] = field(default_factory=dict)
    fix: Readings | None = None

    def suggest(self, suggestions: Mapping[str, Suggestion]) -> None:
        for key, (value, reason) in suggestions.items():
            self.needed[key] = f"{key} = {_toml(value)}  # a guess: {reason}"

    def scenario(self, imu: LogImu, has_start: bool) -> Sequence[str]:
        given = imu.given()
        given |= {key: str(given[key].resolve()) for key in ("path", "accel_path") if key in given}
        open_keys = [_FILL_IN + line if key else line for key, line in self.needed.items()]
        if self.holds in AID_FIELDS:
            return [f"[aids.{self.holds}]", f"path = {_toml(given['path'])}", *open_keys]
        lines = ["[imu]", 'source = "log"', *(f"{k} = {_toml(item)}" for k, item in given.items())]
        lines += open_keys
        if "grade" not in given:
            lines.append('# grade = "consumer"  # or tactical, navigation; it tunes the aiding')
        if has_start:
            return [*lines, "", "# Keep the scenario's other tables as they are."]
        lines += ["", "[initial]"]
        for name in POSITION_FIELDS:
            value = self.fix.values[name][0] if self.fix else None
            lines.append(f"{_FILL_IN}{name} = 0" if value is None else f"{name} = {value}")
        if self.fix:
            return [*lines, 'align = "gnss"', "", "[aids.gnss]"]
        return [*lines, f"{_FILL_IN}heading_deg = 0  # and roll_deg and pitch_deg; or align"]


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
