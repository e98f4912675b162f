"""The 1553 message I01 of the standard inertial unit (SNU 84-1): 32 words of 16 bits.

Its velocity and specific force are on wander-azimuth axes, with z up. With no wander, x is north.
"""

import math
import struct
from collections.abc import Mapping, Sequence

from flightsw.config.units import LENGTH

COMMAND = 0x8620
"""Terminal 16 is to transmit 32 words from subaddress 17."""
_FORM = struct.Struct(">2H3i5h3h3iih3hH3h")
_FOOT_M, _TAG_S = LENGTH["ft"], 64e-6
_FAILURES = 0xF800
_ANGLE_DEG, _RATE_DEGPS = 180 / 2**15, 180 / 2**13
_VELOCITY_MPS, _FORCE_MPS2, _COSINE = _FOOT_M / 2**18, _FOOT_M / 32, 2.0**-30
_LONGITUDE_DEG, _ALTITUDE_M = 180 / 2**31, 4 * _FOOT_M
_RATES = tuple(f"{axis}_rate_degps" for axis in ("roll", "pitch", "yaw"))
_FORCES = tuple(f"force_{axis}_mps2" for axis in "ned")


def encode(values: Mapping[str, float] | None) -> tuple[int, ...]:
    """From what `decode` gives. None is a failure."""
    if values is None:
        return 0x8000, *[0] * 31
    lat = math.radians(values["lat_deg"])
    angles = ("heading_deg", "roll_deg", "pitch_deg", "heading_deg", "magnetic_heading_deg")
    packed = _FORM.pack(
        0,
        round(values["time_s"] / _TAG_S) % 2**16,
        *(
            _held(sign * values[f"v{a}_mps"] / _VELOCITY_MPS, 32)
            for a, sign in zip("ned", (1, -1, -1), strict=True)
        ),
        *(_wrapped(values[name] / _ANGLE_DEG, 16) for name in angles),
        *(
            _held(sign * values[name] / _FORCE_MPS2, 16)
            for name, sign in zip(_FORCES, (1, -1, -1), strict=True)
        ),
        *(round(cosine / _COSINE) for cosine in (math.cos(lat), 0, math.sin(lat))),
        _wrapped(values["lon_deg"] / _LONGITUDE_DEG, 32),
        _held(values["height_msl_m"] / _ALTITUDE_M, 16),
        *[0] * 4,
        *(_held(values[name] / _RATE_DEGPS, 16) for name in _RATES),
    )
    return struct.unpack(">32H", packed)


def decode(words: Sequence[int]) -> dict[str, float]:
    """`time_s` is the unit's tag, which starts again every 4.2 s."""
    mode, tag, *rest = _FORM.unpack(struct.pack(">32H", *words))
    azimuth, roll, pitch, heading, magnetic = (count * _ANGLE_DEG for count in rest[3:8])
    wander, (first, second, third, lon, altitude) = math.radians(azimuth - heading), rest[11:16]

    def ned(counts: Sequence[int], size: float) -> tuple[float, float, float]:
        (x, y, z), cos, sin = (count * size for count in counts), math.cos(wander), math.sin(wander)
        return x * cos - y * sin, -x * sin - y * cos, -z

    return {
        "valid": not mode & _FAILURES,
        "time_s": tag * _TAG_S,
        "lat_deg": math.degrees(math.atan2(third, math.hypot(first, second))),
        "lon_deg": lon * _LONGITUDE_DEG,
        "height_msl_m": altitude * _ALTITUDE_M,
        **dict(zip(("vn_mps", "ve_mps", "vd_mps"), ned(rest[:3], _VELOCITY_MPS), strict=True)),
        "roll_deg": roll,
        "pitch_deg": pitch,
        "heading_deg": heading % 360,
        "magnetic_heading_deg": magnetic % 360,
        **dict(zip(_FORCES, ned(rest[8:11], _FORCE_MPS2), strict=True)),
        **{name: count * _RATE_DEGPS for name, count in zip(_RATES, rest[20:], strict=True)},
    }


def has_cosines(words: Sequence[int]) -> bool:
    """Whether words 17 to 22 make a unit vector, as those of any such message do."""
    cosines = struct.unpack(">3i", struct.pack(">6H", *words[16:22]))
    return abs(math.hypot(*cosines) * _COSINE - 1) < 1e-4


def _held(counts: float, bits: int) -> int:
    return min(max(round(counts), -(1 << bits - 1)), (1 << bits - 1) - 1)


def _wrapped(counts: float, bits: int) -> int:
    """For an angle, whose range is the whole circle."""
    return (round(counts) + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
