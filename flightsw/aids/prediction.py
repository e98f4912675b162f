"""What the filter expects at an aid's own place and time, and how that depends on its state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flightsw.geo.matrices import skew
from flightsw.state import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    """Vectors are on the Earth's axes. Each `_by_state` is that quantity's Jacobian."""

    position: Floats
    height_m: float
    velocity: Floats
    acceleration: Floats
    body_to_ecef: Floats
    ecef_to_ned: Floats
    rate_body: Floats
    position_by_state: Floats
    velocity_by_state: Floats
    turn_by_state: Floats
    _state: Floats
    _extras: Mapping[str, int]

    def extra(self, name: str) -> tuple[float, Floats]:
        """A state that an aid has added, and its Jacobian."""
        row = np.zeros(len(self._state))
        row[self._extras[name]] = 1
        return float(row @ self._state), row

    def velocity_body(self) -> tuple[Floats, Floats]:
        """The velocity over the Earth on the body's axes, and its Jacobian."""
        by_state = self.velocity_by_state + skew(self.velocity) @ self.turn_by_state
        return self.velocity @ self.body_to_ecef, self.body_to_ecef.T @ by_state

    def heading(self) -> tuple[float, Floats] | None:
        """In radians, with its Jacobian. None with the nose within 10° of the vertical."""
        north, east, down = (self.ecef_to_ned @ self.body_to_ecef[:, 0]).tolist()
        if (level2 := north * north + east * east) < 0.03:
            return None
        by_turn = np.array([-down * north / level2, -down * east / level2, 1])
        return float(np.arctan2(east, north)), by_turn @ self.ecef_to_ned @ self.turn_by_state
