"""A track on a map, and its errors by axis. Both hold at the poles and on the date line."""

import numpy as np

from flightsw.ellipsoid import SEMI_MAJOR_M, ned_to_ecef, position
from flightsw.rotations import conjugate, from_euler, multiply, norm, rotate, stack, z_axis
from flightsw.state import Floats, Track


def on_map_m(lat_deg: Floats, lon_deg: Floats, centre_deg: tuple[float, float]) -> Floats:
    """East and north on an azimuthal equidistant map."""
    centre_to_ecef = ned_to_ecef(*np.radians(centre_deg)[:, None])
    here_to_ecef, level = ned_to_ecef(np.radians(lat_deg), np.radians(lon_deg)), np.zeros(1)
    chord_ecef = _place(here_to_ecef, level) - _place(centre_to_ecef, level)
    north, east, _ = rotate(conjugate(centre_to_ecef), chord_ecef)
    arc_m = 2 * SEMI_MAJOR_M * np.arcsin(np.minimum(norm(chord_ecef) / (2 * SEMI_MAJOR_M), 1))
    bearing = np.arctan2(east, north)
    return stack(arc_m * np.sin(bearing), arc_m * np.cos(bearing))


def errors_ned(track: Track, truth: Track) -> Floats:
    """Nine rows of track less truth: position (m), velocity (m/s) and rotation vector (deg).

    They are on the track's own axes, as the filter's standard deviations are.
    """
    ours, theirs = (
        ned_to_ecef(np.radians(t["lat_deg"]), np.radians(t["lon_deg"])) for t in (track, truth)
    )
    chord_ecef = _place(ours, track["height_m"]) - _place(theirs, truth["height_m"])
    theirs_to_ours = multiply(conjugate(ours), theirs)
    turn = multiply(_attitude(track), conjugate(multiply(theirs_to_ours, _attitude(truth))))
    half_rad = np.arctan2(norm(turn[1:]), np.abs(turn[0]))
    turn_rad = np.copysign(2 / np.sinc(half_rad / np.pi), turn[0]) * turn[1:]
    return np.vstack(
        [
            rotate(conjugate(ours), chord_ecef),
            _velocity(track) - rotate(theirs_to_ours, _velocity(truth)),
            np.degrees(turn_rad),
        ]
    )


def _place(level_to_ecef: Floats, height_m: Floats) -> Floats:
    return position(-z_axis(conjugate(level_to_ecef)), height_m)


def _velocity(track: Track) -> Floats:
    return stack(track["vn_mps"], track["ve_mps"], track["vd_mps"])


def _attitude(track: Track) -> Floats:
    return from_euler(*np.radians([track[f"{a}_deg"] for a in ("roll", "pitch", "heading")]))
