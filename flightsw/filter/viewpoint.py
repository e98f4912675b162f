"""What the filter expects at an aid's own place and time, and how that depends on its state."""

import numpy as np

from flightsw.filter.epoch import Epoch
from flightsw.filter.geometry import EARTH_RATE, rotation, skew
from flightsw.filter.kalman import POSITION, TURN, VELOCITY, Kalman
from flightsw.state import Floats


class Viewpoint:
    """Vectors are on the Earth's axes. Each `_by_state` is that quantity's Jacobian."""

    def __init__(
        self,
        kalman: Kalman,
        then: Epoch,
        error: Floats,
        rows: Floats,
        rate_body: Floats,
        acceleration: Floats,
        lever_arm_m: Floats,
    ) -> None:
        """`error` is the solution's at that time, and `rows` takes the present state there."""
        self._kalman, self.acceleration = kalman, acceleration
        self.ecef_to_ned, self.rate_body = then.ecef_to_ned, rate_body
        self.body_to_ecef = rotation(error[TURN]) @ then.body_to_ecef
        arm = self.body_to_ecef @ lever_arm_m
        swing = skew(self.body_to_ecef @ rate_body - EARTH_RATE) @ arm
        self.position = then.position + error[POSITION] + arm
        self.height_m = float(then.height_m - then.ecef_to_ned[2] @ (error[POSITION] + arm))
        self.velocity = then.velocity + error[VELOCITY] + swing
        self.turn_by_state = rows[TURN]
        self.position_by_state = rows[POSITION] - skew(arm) @ rows[TURN]
        self.velocity_by_state = rows[VELOCITY] - skew(swing) @ rows[TURN]

    def extra(self, name: str) -> tuple[float, Floats]:
        """A state that an aid has added, and its Jacobian."""
        row = np.zeros(len(self._kalman.x))
        row[self._kalman.index[name]] = 1
        return float(row @ self._kalman.x), row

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
