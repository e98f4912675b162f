"""Gimballed platforms: ΔV on their own axes, and the body's angles on them.

"Inertial" axes are the Earth's at the start of the flight. A torqued platform's carrier is the
level frame that it follows; a carousel spins on its carrier, and any other platform is its carrier.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from flightsw.errors import InputError
from flightsw.geo import ellipsoid
from flightsw.geo.rotations import conjugate, multiply, norm, rotate, stack, to_euler, z_axis
from flightsw.source import Navigation
from flightsw.state import Floats, Ints
from hil.trajectory import Trajectory
from hil.trajectory.piecewise import Curve, Integral
from hil.trajectory.span import SPAN_S, Nodes
from hil.trajectory.stamps import NS_PER_S, Stamps
from hil.trajectory.trajectory import evaluate, integrate

_CAROUSEL_RADPS = math.tau / 60
_SIN_70 = math.sin(math.radians(70))
_SAMPLES_AHEAD = 4096

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_POWERS = np.arange(3)
_BY_THIRDS = np.diff(np.linspace(-1, 1, 4)[:, None] ** (_POWERS + 1), axis=0) / (_POWERS + 1)
_TO_IMPULSES = (
    _GAUSS_WEIGHTS[:, None] * _GAUSS_POINTS[:, None] ** _POWERS @ np.linalg.inv(_BY_THIRDS)
)
"""From a parabola's integrals over the thirds of an interval to the terms of Gauss's rule."""
_HAMILTON = multiply(np.eye(4)[:, :, None], np.eye(4)[:, None, :]).reshape(4, 16)
_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])


class Carried(NamedTuple):
    """N samples of a platform. Components run along the first axis."""

    platform_to_inertial: Floats
    body_to_platform: Floats
    dv_platform: Floats

    def values(self) -> Floats:
        """N × 6, as a stream of gimbal angles has them."""
        return np.concatenate([to_euler(self.body_to_platform), self.dv_platform]).T


def platform_samples(
    trajectory: Trajectory, navigation: Navigation, rate_hz: float, duration_s: float | None = None
) -> tuple[Floats, Floats]:
    """The ideal platform of these settings, for `flightsw.navigate`: `samples` and `gimbal_deg`."""
    navigation = navigation.resolved(has_altitude=True)
    if not navigation.has_platform:
        raise InputError(f"{navigation.algorithm!r} is set for a strapdown IMU; give an imu_kind")
    stamps = Stamps(rate_hz)
    count = stamps.count(trajectory.path.duration_s if duration_s is None else duration_s)
    platform = IdealPlatform(trajectory, navigation)
    values = np.concatenate([platform.carry(edges).values() for edges in stamps.batches(count)])
    time_s = stamps.edges_ns(1, count) / NS_PER_S
    return np.column_stack([time_s, np.zeros((count, 3)), values[:, 3:]]), np.degrees(values[:, :3])


class IdealPlatform:
    """A platform that is exactly where the navigator's settings, once resolved, mean it to be."""

    def __init__(self, trajectory: Trajectory, navigation: Navigation) -> None:
        self.trajectory = trajectory
        self.spin_radps = _CAROUSEL_RADPS if navigation.imu_kind == "carousel" else 0.0
        self._is_torqued = navigation.imu_kind != "space-stable"
        self._is_geocentric = self._is_torqued and bool(navigation.geocentric)
        self._azimuth = navigation.azimuth or ("north" if navigation.algorithm == "ned" else "")
        wander_deg = math.remainder(navigation.wander_deg or 0, 360)
        self._yaws = [math.radians(wander_deg - trajectory.path.azimuth_deg)]
        """The carrier's angle from the flight's level frame, at the start of each span."""
        self._last: tuple[int, Curve, Integral] | None = None
        self.start = multiply(
            self._vertical_frame(trajectory.span(0).nodes)[:, 0, 0], _about_z(self._yaws[0])
        )
        """Platform-to-inertial at the start."""

    def carry(self, edges_ns: Ints) -> Carried:
        """The samples between N + 1 times in nanoseconds."""
        attitudes = evaluate(lambda n: self._span(n)[0], 8, edges_ns[1:] / NS_PER_S)
        dv = integrate(lambda n: self._span(n)[1], 3, edges_ns)
        return Carried(attitudes[:4], attitudes[4:], dv.T)

    def _span(self, number: int) -> tuple[Curve, Integral]:
        while len(self._yaws) <= number and self._is_torqued:
            self._span(len(self._yaws) - 1)
        if self._last is None or self._last[0] != number:
            self._last = number, *self._fly(number)
        return self._last[1:]

    def _fly(self, number: int) -> tuple[Curve, Integral]:
        nodes = self.trajectory.span(number).nodes
        time_s = number * SPAN_S + nodes.panels.times()
        ecef_to_inertial = _about_z(ellipsoid.RATE_RADPS * time_s)
        if self._is_torqued:
            frame_to_ecef = self._vertical_frame(nodes)
            yaw = self._yaws[number] + self._yaw_since_start_of(nodes, frame_to_ecef)
            self._yaws[number + 1 : number + 2] = [float(yaw[-1, -1])]
            platform_to_ecef = multiply(frame_to_ecef, _about_z(yaw + self.spin_radps * time_s))
        else:
            platform_to_ecef = multiply(conjugate(ecef_to_inertial), self.start)
        level_to_platform = multiply(conjugate(platform_to_ecef), nodes.level_to_ecef)
        attitudes = stack(
            *multiply(ecef_to_inertial, platform_to_ecef),
            *multiply(level_to_platform, nodes.body_to_level),
        )
        force = rotate(level_to_platform, nodes.force_level)
        return Curve(nodes.panels, attitudes), Integral(nodes.panels, force)

    def _vertical_frame(self, nodes: Nodes) -> Floats:
        """The flight's level frame, tilted the shortest way to the platform's vertical; to ECEF."""
        if not self._is_geocentric:
            return nodes.level_to_ecef
        ecef_to_level = conjugate(nodes.level_to_ecef)
        position = ellipsoid.position(-z_axis(ecef_to_level), nodes.height_m)
        x, y, z = rotate(ecef_to_level, -position / norm(position))
        tilt = stack(1 + z, -y, x, 0.0)
        return multiply(nodes.level_to_ecef, tilt / norm(tilt))

    def _yaw_since_start_of(self, nodes: Nodes, frame_to_ecef: Floats) -> Floats:
        """How far the azimuth law has turned the carrier from that frame."""
        _, *rate = 2 * multiply(conjugate(frame_to_ecef), nodes.panels.derivative(frame_to_ecef))
        ax, ay, az = z_axis(frame_to_ecef)
        wanted = -ellipsoid.RATE_RADPS * az if self._azimuth == "free" else np.zeros_like(az)
        if self._azimuth.startswith("north"):
            # The floor keeps it finite at a pole, where no north-slaved navigator is valid.
            slaved = az * (rate[0] * ax + rate[1] * ay) / np.maximum(ax * ax + ay * ay, 1e-8)
            wanted = np.where((np.abs(az) < _SIN_70) | (self._azimuth == "north"), slaved, 0.0)
        return np.asarray(nodes.panels.integral((wanted - rate[2])[None])[0])


def torqued(
    ideal: IdealPlatform,
    stamps: Stamps,
    count: int,
    cycle: int,
    torque_at: Callable[[int], tuple[float, ...]],
) -> Iterator[tuple[Ints, Carried]]:
    """A platform that starts as the ideal one, and then turns as it is told, a cycle at a time.

    `torque_at` gives the carrier's rate in rad/s, on its own axes, for the cycle of samples that
    begins at a time in nanoseconds. Yields each cycle's N + 1 times and its samples.
    """
    in_space = IdealPlatform(ideal.trajectory, Navigation(imu_kind="space-stable"))
    carrier = ideal.start
    ahead = cycle * math.ceil(min(_SAMPLES_AHEAD, stamps.count(SPAN_S)) / cycle)
    for first in range(0, count, ahead):
        edges_ns = stamps.edges_ns(first, min(first + ahead, count))
        time_s, impulses, body = _in_inertial_space(in_space, edges_ns)
        spin = _about_z(ideal.spin_radps * time_s)
        for row in range(0, len(edges_ns) - 1, cycle):
            rows, began_ns = slice(row, row + cycle), int(edges_ns[row])
            torque = torque_at(began_ns)
            rate = math.hypot(*torque) or 1.0
            across = _product(carrier, np.array([0.0, *torque]) / rate)
            half = rate / 2 * (time_s[rows] - began_ns / NS_PER_S)
            platform = carrier[:, None, None] * np.cos(half) + across[:, None, None] * np.sin(half)
            carrier = platform[:, -1, -1] / math.hypot(*platform[:, -1, -1])
            if ideal.spin_radps:
                platform = _product(platform, spin[:, rows])
            back = _CONJUGATE[:, None, None] * platform
            dv = _product(_product(back[..., :3], impulses[:, rows]), platform[..., :3])[1:]
            on_platform = _product(back[..., 3], body[:, rows])
            yield edges_ns[row : row + cycle + 1], Carried(platform[..., 3], on_platform, dv.sum(2))


def _in_inertial_space(in_space: IdealPlatform, edges_ns: Ints) -> tuple[Floats, Floats, Floats]:
    """What no torque can change, in bulk, for N samples.

    Each sample's three Gauss points and its end (N × 4, s); impulses at those points that add up to
    its ΔV, as pure quaternions (4 × N × 3); and body-to-inertial at its end (4 × N).
    """
    began_ns, interval_ns = edges_ns[:-1, None], np.diff(edges_ns)[:, None]
    thirds = in_space.carry(np.append(began_ns + interval_ns * np.arange(3) // 3, edges_ns[-1]))
    dv_inertial = rotate(in_space.start[:, None], thirds.dv_platform).reshape(3, -1, 3)
    impulses = stack(0.0, *np.einsum("pt,cnt->cnp", _TO_IMPULSES, dv_inertial))
    time_s = (began_ns + interval_ns * np.append((1 + _GAUSS_POINTS) / 2, 1)) / NS_PER_S
    return time_s, impulses, multiply(in_space.start, thirds.body_to_platform[:, 2::3])


def _product(p: Floats, q: Floats) -> Floats:
    """`multiply` for arrays of one shape, in two calls to numpy: short arrays cost by the call."""
    return np.asarray(
        np.einsum("ij,j...->i...", _HAMILTON, (p[:, None] * q).reshape(16, *p.shape[1:]))
    )


def _about_z(angle: Floats | float) -> Floats:
    return stack(np.cos(angle / 2), 0.0, 0.0, np.sin(angle / 2))
