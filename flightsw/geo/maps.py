"""A track on a map, which holds at the poles and on the date line."""

import numpy as np

from flightsw.geo.ellipsoid import SEMI_MAJOR_M, ned_to_ecef, position
from flightsw.geo.rotations import conjugate, norm, rotate, stack, z_axis
from flightsw.state import Floats

__all__ = ["on_map_m"]


def on_map_m(lat_deg: Floats, lon_deg: Floats, centre_deg: tuple[float, float]) -> Floats:
    """East and north on an azimuthal equidistant map."""
    centre_to_ecef = ned_to_ecef(*np.radians(centre_deg)[:, None])
    here_to_ecef = ned_to_ecef(np.radians(lat_deg), np.radians(lon_deg))
    here, centre = (
        position(-z_axis(conjugate(q)), np.zeros(1)) for q in (here_to_ecef, centre_to_ecef)
    )
    chord_ecef = here - centre
    north, east, _ = rotate(conjugate(centre_to_ecef), chord_ecef)
    arc_m = 2 * SEMI_MAJOR_M * np.arcsin(np.minimum(norm(chord_ecef) / (2 * SEMI_MAJOR_M), 1))
    bearing = np.arctan2(east, north)
    return stack(arc_m * np.sin(bearing), arc_m * np.cos(bearing))
