"""The scenario's `[aids]` table."""

from pathlib import Path

from flightsw.tables import NotNegative, Table


class Baro(Table, frozen=True, kw_only=True):
    path: Path | None = None
    """A log of air data. Without one, the readings come with the IMU's."""
    offset_m: float = 0.0
    """What turns its altitude into ellipsoidal height."""
    delay_s: NotNegative = 0.0


class Aids(Table, frozen=True, kw_only=True):
    baro: Baro | None = None


AID_FIELDS = {
    "gnss": (("lat_deg", "lon_deg", "height_m"), ("vn_mps", "ve_mps", "vd_mps")),
    "baro": (("altitude_m",), ("tas_mps", "ias_mps")),
}
"""What each aid's readings must hold after `time_s`, and what they may."""
