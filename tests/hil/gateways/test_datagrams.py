import math
import socket
import struct

import pytest
from flightgear_python.fdm_v24 import fdm_struct

import hil
from flightsw import InputError
from flightsw.geo.geoid import Geoid
from hil.gateways.datagrams import Datagrams
from tests.hil.gateways.bench import HEMISPHERES, fed, message, played

FOOT_M = 0.3048


def layout(*names, kind="f64", **keys):
    return {"byte_order": "little", "fields": [{"name": n, "type": kind} for n in names], **keys}


@pytest.mark.parametrize("place", HEMISPHERES, ids=["NE", "NW", "SE", "SW"])
def test_flightgear_python_reads_back_the_published_state(tmp_path, place):
    unit = Datagrams(Geoid(-31.5), "flightgear")
    packets = played(tmp_path, unit, place, duration_s=1)
    assert len(packets) == pytest.approx(30, abs=1)
    for _, data, newest in packets:
        fdm, motion = fdm_struct.parse(data), newest["motion"]
        angles = [fdm.lat_rad, fdm.lon_rad, fdm.phi_rad, fdm.theta_rad, fdm.psi_rad]
        names = ["lat_deg", "lon_deg", "roll_deg", "pitch_deg", "heading_deg"]
        assert list(map(math.degrees, angles[:2])) == pytest.approx(
            [motion[n] for n in names[:2]], abs=1e-12
        )
        assert list(map(math.degrees, angles[2:])) == pytest.approx(
            [motion[n] for n in names[2:]], abs=3e-5
        )
        assert fdm.alt_m == motion["height_m"] + 31.5
        feet = [fdm.v_north_ft_per_s, fdm.v_east_ft_per_s, -fdm.climb_rate_ft_per_s]
        assert feet == pytest.approx([motion[f"v{a}_mps"] / FOOT_M for a in "ned"], abs=1e-4)
        assert len(data) == fdm_struct.sizeof()


def test_the_xplane_packet_is_vehx():
    unit = Datagrams(Geoid(10), "xplane")
    state = {"lat_deg": -3, "lon_deg": 4, "height_m": 15, "heading_deg": 6, "pitch_deg": 7}
    unit.on_message("motion", message("motion", **state, roll_deg=8))
    assert unit.on_time(0, {"motion"}).data == struct.pack(
        "<5si3d3f", b"VEHX", 0, -3, 4, 5, 6, 7, 8
    )


def test_what_is_stale_is_withheld_unless_the_layout_can_say_so():
    plain = Datagrams(Geoid(0), layout("nav.lat_deg", rate_hz=1))
    flagged = Datagrams(Geoid(0), layout("nav.lat_deg", "nav.valid", rate_hz=1))
    for unit in (plain, flagged):
        unit.on_message("nav", message("nav", lat_deg=5))
    assert flagged.on_time(0, {"nav"}).data == struct.pack("<2d", 5, 1)
    assert (plain.on_time(0, ()), flagged.on_time(1, ()).data) == (None, bytes(16))


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_a_gateway_sends_to_loopback_and_counts_what_saturates(host):
    family = socket.AF_INET6 if "[" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as receiver:
        receiver.settimeout(60)
        receiver.bind((host.strip("[]"), 0))
        fields = layout("nav.heading_deg", "nav.magnetic_heading_deg", kind="u8")
        to = f"udp://{host}:{receiver.getsockname()[1]}"
        with fed("udp", to=to, layout=fields, variation_deg=100) as gateway:
            gateway.publish("nav", heading_deg=300)
            assert list(receiver.recv(9)) == [255, 200]
    assert gateway.counts["saturated"] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --layout"),
        ({"layout": layout("lat_deg")}, "with its topic"),
        ({"layout": layout("nav.lat")}, "lat_deg"),
        ({"layout": "xplane", "to": "udp://0.0.0.0:9"}, "--insecure"),
    ],
)
def test_what_cannot_be_sent_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        hil.Gateway("udp", **{"to": tmp_path / "out", **options})
