import math

import pytest
from pymavlink.dialects.v20 import common

from flightsw.geo.geoid import Geoid
from hil.gateways.mavlink import Mavlink
from tests.hil.gateways.bench import HEMISPHERES, message, translate_flight

TOPICS = {"nav", "attitude", "control"}


def parse(data, kind=None):
    messages = common.MAVLink(None).parse_buffer(data) or []
    return [m for m in messages if kind in (None, m.get_type())]


@pytest.mark.parametrize("place", HEMISPHERES, ids=["NE", "NW", "SE", "SW"])
def test_pymavlink_reads_back_the_published_state(tmp_path, place):
    data, published = translate_flight(
        tmp_path,
        "mavlink",
        place,
        lambda data: any(m.time_boot_ms == 1960 for m in parse(data, "ATTITUDE")),
        geoid_separation_m=47,
        system_id=9,
    )
    everything = parse(data)
    assert [m.get_seq() for m in everything] == list(range(len(everything)))
    assert {m.get_srcSystem() for m in everything} == {9} and parse(data, "HEARTBEAT")
    for m, nav in zip(parse(data, "GLOBAL_POSITION_INT"), published["nav"], strict=True):
        climbed_m = nav["height_m"] - published["nav"]["height_m"][0]
        assert (m.time_boot_ms, m.lat, m.lon, m.alt, m.relative_alt, m.hdg) == pytest.approx(
            (
                *(nav["time_s"] * 1e3, nav["lat_deg"] * 1e7, nav["lon_deg"] * 1e7),
                *((nav["height_m"] - 47) * 1e3, climbed_m * 1e3, nav["heading_deg"] * 100),
            ),
            abs=0.501,
        )
        assert [m.vx, m.vy, m.vz] == [round(nav[f"v{axis}_mps"] * 100) for axis in "ned"]
    for m, row in zip(parse(data, "ATTITUDE"), published["attitude"], strict=True):
        angles = math.degrees(m.roll), math.degrees(m.pitch), math.degrees(m.yaw) % 360
        assert angles == pytest.approx(
            row[["roll_deg", "pitch_deg", "heading_deg"]].item(), abs=1e-5
        )
        assert abs(m.yaw) <= math.pi
        control = published["control"][m.time_boot_ms // 10]
        rates = [control[f"gyro_{axis}_radps"] for axis in "xyz"]
        assert [m.rollspeed, m.pitchspeed, m.yawspeed] == pytest.approx(rates, rel=1e-6)


def test_values_beyond_their_fields_are_clamped_and_360_degrees_is_north():
    fields = {"vn_mps": 700, "ve_mps": -700, "height_m": 1e7, "heading_deg": 359.999}
    nav = message("nav", time_s=1.75e9, lon_deg=-180, **fields)
    (m,) = parse(Mavlink(Geoid(0)).on_message("nav", nav).data, "GLOBAL_POSITION_INT")
    assert (m.vx, m.vy, m.alt, m.hdg, m.lon) == (32767, -32767, 2**31 - 1, 0, -1_800_000_000)
    assert m.time_boot_ms == 1_750_000_000_000 % 2**32


def test_attitude_is_withheld_without_valid_and_recent_rates():
    unit, attitude = Mavlink(Geoid(0)), message("attitude", time_s=5)
    for control, is_sent in [(4.99, True), (None, False), (4, False)]:
        unit.on_message("control", control and message("control", time_s=control))
        assert bool(unit.on_message("attitude", attitude)) == is_sent


def test_invalid_data_is_withheld_and_the_heartbeat_says_so():
    unit = Mavlink(Geoid(0))

    def status(alive=TOPICS):
        return parse(unit.on_time(0, alive).data)[0].system_status

    assert status() == common.MAV_STATE_BOOT
    for topic in TOPICS:
        unit.on_message(topic, message(topic))
    assert (status(), status(alive=())) == (common.MAV_STATE_ACTIVE, common.MAV_STATE_CRITICAL)
    assert unit.on_message("nav", None) is unit.on_message("attitude", None) is None
    assert status() == common.MAV_STATE_CRITICAL


def test_the_display_and_the_raw_fix_hold_the_solution_and_a_fix_only_while_gnss_aids():
    unit = Mavlink(Geoid(40))
    state = {"lat_deg": -3, "height_m": 140, "ve_mps": -12, "vd_mps": -5, "heading_deg": 265}
    kinds = []
    for time_s, used in [(1, 0), (2, 1), (9, 1)]:
        unit.on_message("filter", {"time_s": time_s, "gnss_used": used})
        _, fix, hud = parse(unit.on_message("nav", message("nav", time_s=time_s, **state)).data)
        kinds.append(fix.fix_type)
    assert kinds == [1, 3, 1]
    assert (fix.lat, fix.alt, fix.alt_ellipsoid) == (-3 * 10**7, 100_000, 140_000)
    assert (fix.vel, fix.cog) == (1200, 27000)
    assert (hud.airspeed, hud.groundspeed, hud.heading, hud.alt, hud.climb) == (13, 12, 265, 100, 5)
