"""The simulator's Earth: gravitation, and how a level frame turns over it.

It shares nothing with the navigation kernels, so that each checks the other. Components run along
the first axis. A level frame has z down the ellipsoid's normal, and x at any azimuth.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from flightsw.geo.ellipsoid import (
    E2,
    FLATTENING,
    GM_M3PS2,
    RATE_RADPS,
    SEMI_MAJOR_M,
    ned_to_ecef,
    prime_vertical_m,
)
from flightsw.geo.rotations import norm, rotate, stack
from flightsw.state import Floats

Gravitation = Callable[[Floats], Floats]
"""Mass attraction in m/s², without the centrifugal term, at 3 × N positions in m. Both ECEF."""


def _even_zonals() -> dict[int, float]:
    """J2 to J10 of the level ellipsoid, by degree."""
    second_e = math.sqrt(E2 / (1 - E2))
    m = RATE_RADPS**2 * SEMI_MAJOR_M**3 * (1 - FLATTENING) / GM_M3PS2
    # The closed form of q0 loses six digits to cancellation; its series loses none.
    q0 = sum(
        (-1) ** (k + 1) * 2 * k * second_e ** (2 * k + 1) / ((2 * k + 1) * (2 * k + 3))
        for k in range(1, 12)
    )
    j2 = E2 / 3 * (1 - 2 * m * second_e / (15 * q0))
    return {
        2 * n: -3 * (-E2) ** n * (1 - n + 5 * n * j2 / E2) / ((2 * n + 1) * (2 * n + 3))
        for n in range(1, 6)
    }


ZONALS = _even_zonals()
_J2 = 1.08262982e-3


def normal_gravitation(position_ecef: Floats) -> Floats:
    """The attraction of the WGS-84 ellipsoid: its even zonal series to J10."""
    return _zonal_gravitation(position_ecef, ZONALS)


def j2_gravitation(position_ecef: Floats) -> Floats:
    """A point mass and the Earth's oblateness."""
    return _zonal_gravitation(position_ecef, {2: _J2})


def wgs72_gravitation(position_ecef: Floats) -> Floats:
    """R-977's eq. 2-39, fitted to the WGS-72 field up to 20 km, less the centrifugal term."""
    x, y, z = position_ecef
    across = np.hypot(x, y)
    lat = np.arctan2(z, (1 - E2) * across)
    for _ in range(6):  # each round gains over two digits
        lat = np.arctan2(z + E2 * prime_vertical_m(np.sin(lat)) * np.sin(lat), across)
    sin, cos = np.sin(lat), np.cos(lat)
    height_m = across * cos + z * sin - SEMI_MAJOR_M**2 / prime_vertical_m(sin)
    surface = 9.7803326 + 0.0516305 * sin**2 + 0.0002294 * sin**4
    by_height = 1 - (3.15704e-7 - 2.1027e-9 * sin**2) * height_m + 7.3745e-14 * height_m**2
    gravity_ned = stack(-1.63e-8 * height_m * sin * cos, 0.0, surface * by_height)
    return rotate(ned_to_ecef(lat, np.arctan2(y, x)), gravity_ned) - _centrifugal(position_ecef)


GRAVITATIONS: Mapping[str, Gravitation] = {
    "wgs84": normal_gravitation,
    "j2": j2_gravitation,
    "wgs72": wgs72_gravitation,
}


def _zonal_gravitation(position_ecef: Floats, zonals: Mapping[int, float]) -> Floats:
    radius = norm(position_ecef)
    outward = position_ecef / radius
    slopes = [np.zeros_like(radius), np.ones_like(radius)]  # of Legendre's polynomials, by degree
    for n in range(1, max(zonals) + 1):
        slopes.append(((2 * n + 1) * outward[2] * slopes[n] - (n + 1) * slopes[n - 1]) / n)
    weights = {n: j * (SEMI_MAJOR_M / radius) ** n for n, j in zonals.items()}
    attraction = outward * (sum(weight * slopes[n + 1] for n, weight in weights.items()) - 1)
    attraction[2] -= sum(weight * slopes[n] for n, weight in weights.items())
    return np.asarray(GM_M3PS2 / radius**2 * attraction)


def gravity(position_ecef: Floats, gravitation: Gravitation) -> Floats:
    """Gravitation plus the centrifugal term, in ECEF."""
    attraction = gravitation(position_ecef.reshape(3, -1)).reshape(position_ecef.shape)
    return attraction + _centrifugal(position_ecef)


def _centrifugal(position_ecef: Floats) -> Floats:
    return RATE_RADPS**2 * stack(position_ecef[0], position_ecef[1], 0.0)


def transport_rate(
    axis_level: Floats, height_m: Floats, v_level: Floats, north_slaved: bool
) -> Floats:
    """How a level frame turns relative to the Earth, given the Earth's axis as seen in it."""
    ax, ay, az = axis_level
    prime = prime_vertical_m(az)
    ratio = (prime / SEMI_MAJOR_M) ** 2
    meridian = prime * (1 - E2) * ratio
    # The meridian's extra curvature goes as cos² of latitude, which the axis's level part supplies.
    extra = E2 * prime * ratio / (meridian + height_m) * (ax * v_level[0] + ay * v_level[1])
    about_x = (v_level[1] + extra * ay) / (prime + height_m)
    about_y = -(v_level[0] + extra * ax) / (prime + height_m)
    about_z = az * (about_x * ax + about_y * ay) / (ax * ax + ay * ay) if north_slaved else 0.0
    return stack(about_x, about_y, about_z)
