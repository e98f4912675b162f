"""How far one track is from another, row by row.

The rows must be for the same times. Velocity and attitude are compared on Earth-fixed axes, since
near a pole two neighbours disagree about north.
"""

import numpy as np

from flightsw.errors import InputError
from flightsw.geo.ellipsoid import E2, SEMI_MAJOR_M, prime_vertical_m
from flightsw.geo.rotations import conjugate, multiply, norm, rotate, stack
from flightsw.geo.tracks import body_to_ned, ned_to_ecef, position_ecef, velocity_ned
from flightsw.state import Floats, Track

__all__ = [
    "attitude_error_rad", "errors_ned", "horizontal_error_m", "position_error_m",
    "velocity_error_mps",
]  # fmt: skip


def position_error_m(track: Track, truth: Track) -> Floats:
    """The straight-line distance."""
    return norm(_offset_ned(track, truth))


def horizontal_error_m(track: Track, truth: Track) -> Floats:
    """The distance in the level plane of the true position."""
    return norm(_offset_ned(track, truth)[:2])


def velocity_error_mps(track: Track, truth: Track) -> Floats:
    """The length of the difference."""
    _require_pairs(track, truth)
    return norm(_v_ecef(track) - _v_ecef(truth))


def attitude_error_rad(track: Track, truth: Track) -> Floats:
    """The angle of the one rotation between the two attitudes."""
    _require_pairs(track, truth)
    between = multiply(conjugate(_body_to_ecef(truth)), _body_to_ecef(track))
    return np.asarray(2 * np.arctan2(norm(between[1:]), np.abs(between[0])))


def errors_ned(track: Track, truth: Track) -> Floats:
    """Nine rows of track less truth: position (m), velocity (m/s) and rotation vector (deg).

    They are on the track's own axes, as the filter's standard deviations are.
    """
    ours, theirs = ned_to_ecef(track), ned_to_ecef(truth)
    chord_ecef = position_ecef(track) - position_ecef(truth)
    theirs_to_ours = multiply(conjugate(ours), theirs)
    turn = multiply(body_to_ned(track), conjugate(multiply(theirs_to_ours, body_to_ned(truth))))
    half_rad = np.arctan2(norm(turn[1:]), np.abs(turn[0]))
    turn_rad = np.copysign(2 / np.sinc(half_rad / np.pi), turn[0]) * turn[1:]
    return np.vstack(
        [
            rotate(conjugate(ours), chord_ecef),
            velocity_ned(track) - rotate(theirs_to_ours, velocity_ned(truth)),
            np.degrees(turn_rad),
        ]
    )


def _require_pairs(track: Track, truth: Track) -> None:
    if track.shape != truth.shape:
        raise InputError(
            f"cannot score {track.size} states against {truth.size}; "
            "take the truth at the track's times"
        )


def _v_ecef(track: Track) -> Floats:
    return rotate(ned_to_ecef(track), velocity_ned(track))


def _body_to_ecef(track: Track) -> Floats:
    return multiply(ned_to_ecef(track), body_to_ned(track))


def _offset_ned(track: Track, truth: Track) -> Floats:
    """The chord from truth (0) to track (1), on the truth's axes.

    ECEF coordinates are rounded to a nanometre, so each difference is formed from small terms.
    """
    _require_pairs(track, truth)
    lat0, lat1 = np.radians(truth["lat_deg"]), np.radians(track["lat_deg"])
    sin0, cos0, sin1, cos1 = np.sin(lat0), np.cos(lat0), np.sin(lat1), np.cos(lat1)
    prime0, prime1 = prime_vertical_m(sin0), prime_vertical_m(sin1)
    date_line = 180 * np.round((track["lon_deg"] - truth["lon_deg"]) / 360)
    d_lon = np.radians((track["lon_deg"] - date_line) - (truth["lon_deg"] + date_line))
    d_height = track["height_m"] - truth["height_m"]
    chord = 2 * np.sin(np.radians(track["lat_deg"] - truth["lat_deg"]) / 2)
    d_sin, d_cos = chord * np.cos((lat0 + lat1) / 2), -chord * np.sin((lat0 + lat1) / 2)
    d_prime = E2 * d_sin * (sin0 + sin1) * (prime0 * prime1 / SEMI_MAJOR_M) ** 2 / (prime0 + prime1)

    from_axis = (prime1 + track["height_m"]) * cos1
    d_from_axis = (d_prime + d_height) * cos1 + (prime0 + truth["height_m"]) * d_cos
    outward = d_from_axis - 2 * from_axis * np.sin(d_lon / 2) ** 2
    axial = (d_prime * (1 - E2) + d_height) * sin1 + (prime0 * (1 - E2) + truth["height_m"]) * d_sin
    east = from_axis * np.sin(d_lon)
    return stack(axial * cos0 - outward * sin0, east, -axial * sin0 - outward * cos0)
