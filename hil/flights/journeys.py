"""The built-in flights that are written as segments."""

from dataclasses import replace

from hil.flights.segments import Segment, from_segments


def _steer(duration_s: float, turn_deg: float) -> Segment:
    return Segment(duration_s=duration_s, turn_deg=turn_deg, banked=False)


_CAR = (
    Segment(duration_s=30),
    Segment(duration_s=10, to_speed_mps=12),
    Segment(duration_s=10),
    _steer(10, 90),
    Segment(duration_s=10, to_speed_mps=18),
    Segment(duration_s=20, climb_m=12),
    Segment(duration_s=10, to_speed_mps=0),
    Segment(duration_s=10),
    Segment(duration_s=6, to_speed_mps=7),
    _steer(8, -90),
    Segment(duration_s=16, to_speed_mps=25),
    _steer(15, 45),
    _steer(15, -45),
    Segment(duration_s=20, climb_m=-12),
    Segment(duration_s=12, to_speed_mps=0),
    Segment(duration_s=10),
    Segment(duration_s=6, to_speed_mps=7),
    _steer(17, -270),
    Segment(duration_s=10, to_speed_mps=14),
    Segment(duration_s=15),
    _steer(14, 90),
    Segment(duration_s=6),
    Segment(duration_s=10, to_speed_mps=0),
    Segment(duration_s=10),
)

_UAV = (
    Segment(duration_s=10),
    Segment(duration_s=40, climb_m=100),
    Segment(duration_s=15, turn_deg=90),
    Segment(duration_s=25, to_speed_mps=28),
    Segment(duration_s=25, turn_deg=180),
    Segment(duration_s=20, to_speed_mps=25),
    Segment(duration_s=50, turn_deg=-360, climb_m=60),
    Segment(duration_s=20, to_speed_mps=22),
    Segment(duration_s=15, turn_deg=-90),
    Segment(duration_s=50, climb_m=-160, to_speed_mps=25),
    Segment(duration_s=20, turn_deg=120),
    Segment(duration_s=10),
)

_AIRLINER = (
    Segment(duration_s=30),
    Segment(duration_s=40, to_speed_mps=80),
    Segment(duration_s=80, climb_m=900, to_speed_mps=110, ramp_s=6),
    Segment(duration_s=70, climb_m=600, to_speed_mps=130, turn_deg=90, ramp_s=10),
    Segment(duration_s=880, climb_m=9000, to_speed_mps=235, ramp_s=20),
    Segment(duration_s=240),
    Segment(duration_s=60, turn_deg=-45, ramp_s=10),
    Segment(duration_s=360),
    Segment(duration_s=100, turn_deg=80, ramp_s=10),
    Segment(duration_s=340),
    Segment(duration_s=1000, climb_m=-9600, to_speed_mps=110, ramp_s=20),
    Segment(duration_s=80, turn_deg=-125, to_speed_mps=80, ramp_s=10),
    Segment(duration_s=250, climb_m=-900, to_speed_mps=70, ramp_s=6),
    Segment(duration_s=40, to_speed_mps=0),
    Segment(duration_s=30),
)

JOURNEYS = {
    "airliner": from_segments(_AIRLINER).headed(60),
    "uav": replace(from_segments(_UAV, start_speed_mps=25), height_m=300).headed(60),
    "car": from_segments(_CAR).headed(60),
}
