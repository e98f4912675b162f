import numpy as np
import pytest

from flightsw.geo import ellipsoid
from hil.trajectory import earth


def gravity_ned(lat_deg, height_m):
    sin, cos = np.sin(np.radians(lat_deg)), np.cos(np.radians(lat_deg))
    position = ellipsoid.position(np.array([cos, 0 * cos, sin]), height_m)
    x, y, z = earth.gravity(position, earth.normal_gravitation)
    return z * cos - x * sin, y, -x * cos - z * sin


def test_surface_gravity_is_somiglianas_and_lies_along_the_normal():
    lat_deg = np.linspace(-90, 90, 37)
    sin2 = np.sin(np.radians(lat_deg)) ** 2
    somigliana = 9.7803253359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - 6.69437999014e-3 * sin2)
    north, east, down = gravity_ned(lat_deg, 0.0)
    assert down == pytest.approx(somigliana, abs=1e-10)
    assert np.hypot(north, east).max() < 1e-11


def test_gravity_falls_by_the_free_air_gradient():
    lat_deg = np.array([45.0])
    loss = gravity_ned(lat_deg, 0.0)[2] - gravity_ned(lat_deg, 1.0)[2]
    assert loss == pytest.approx(3.086e-6, abs=1e-9)


def test_second_zonal_is_the_published_one():
    assert -earth.ZONALS[2] / np.sqrt(5) == pytest.approx(-0.484166774985e-3, abs=1e-15)
