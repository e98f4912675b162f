import contextlib
import math
import random
import socket
from unittest import mock

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from flightsw import InputError
from flightsw.inputs.live.mavlink import MavlinkImu
from flightsw.state import RATE_FIELDS
from tests.flightsw.inputs.live.wires import Heard, hear, opened
from tests.support import OUTPUT_RATES, assert_same_bits, fly, live_scenario, read_csv, simulate

ANY_PORT = "udp://127.0.0.1:*"
SENDER = common.MAVLink(None, srcSystem=1, srcComponent=1)


def sensors(time_us, gyro=(1, 2, 3), accel=(4, 5, 6), updated=0x3F, alt_m=0, **options):
    encode = getattr(SENDER, options.get("kind", "hil_sensor") + "_encode")
    unused = (0,) * 5
    message = encode(time_us, *accel, *gyro, *unused, alt_m, 15, updated, options.get("id", 0))
    return message.pack(SENDER, force_mavlink1=options.get("is_v1", False))


def fix(time_us, fix_type=3, lat=451234567):
    place, velocity = (lat, -1207654321, 250_500), (150, -225, 50)
    message = SENDER.hil_gps_encode(time_us, fix_type, *place, 100, 100, 270, *velocity, 0, 9)
    return message.pack(SENDER)


def send(endpoint, *datagrams):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        for datagram in datagrams:
            udp.sendto(datagram, ("127.0.0.1", int(endpoint.rpartition(":")[2])))


@contextlib.contextmanager
def receiving(*datagrams, **keys):
    with opened(MavlinkImu, endpoint=ANY_PORT, **keys) as stream:
        send(stream.endpoint, *datagrams)
        yield stream


@pytest.mark.parametrize(("kind", "is_v1"), [("hil_sensor", False), ("highres_imu", True)])
def test_a_flight_from_pymavlink_has_the_bits_of_one_by_file(start_flight, tmp_path, kind, is_v1):
    samples, start, _ = simulate("manoeuvres", 100, 2)
    samples[:, 1:] = (samples[:, 1:] * 100).astype(np.float32)
    path, header = tmp_path / "imu.csv", ",".join(["time_s", *RATE_FIELDS])
    np.savetxt(path, samples, delimiter=",", header=header, comments="", fmt="%.17g")
    _, by_file = fly(tmp_path / "file", live_scenario(start, "log", path=str(path)))

    scenario = live_scenario(start, "mavlink", rate_hz=100)
    flight = start_flight(scenario, clock="external", duration_s=2, out=tmp_path)
    messages = [sensors(round(r[0] * 1e6), r[1:4], r[4:], kind=kind, is_v1=is_v1) for r in samples]
    datagrams = [b"".join(messages[k : k + 5]) for k in range(0, 200, 5)]
    send(flight.source_endpoint, *datagrams[:20], b"noise", *datagrams[20:])
    summary = flight.wait(60)
    assert (summary["samples"], summary["rejected"]) == (200, 1)
    for topic in OUTPUT_RATES:
        assert_same_bits(read_csv(tmp_path / f"{topic}.csv"), by_file[topic])


def test_only_fields_marked_as_new_are_used():
    stale = (9, 9, 9)
    with receiving(
        sensors(1000, accel=stale, updated=0x38),
        sensors(2000, gyro=stale, updated=0x07),
        sensors(3000, accel=stale, updated=0x38, alt_m=9),
        sensors(4000, stale, stale, updated=0x800, alt_m=120.5),
        sensors(5000, updated=0x0F),
        sensors(200_000, updated=0x38),
        sensors(1_752_003_261_729_001, accel=(7, 8, 9)),
    ) as stream:
        heard = hear(stream, 2)
    assert heard.time_ns == [3_000_000, 1_752_003_261_729_001_000]
    assert heard.values == [[1, 2, 3, 4, 5, 6], [1, 2, 3, 7, 8, 9]]
    assert heard.readings == {"baro": {4_000_000: {"altitude_m": 120.5}}}
    assert heard.skipped == 3


def test_a_3d_fix_is_a_reading_with_ellipsoidal_height():
    fixes = fix(1, fix_type=2), fix(2), fix(3, lat=910000000)
    with receiving(*fixes, sensors(4), geoid_separation_m=-30.25) as stream:
        heard = hear(stream, 1)
    place = {"lat_deg": 45.1234567, "lon_deg": -120.7654321, "height_m": 220.25}
    velocity = {"vn_mps": 1.5, "ve_mps": -2.25, "vd_mps": 0.5}
    assert (heard.readings, heard.skipped) == ({"gnss": {2000: place | velocity}}, 1)
    assert "gnss" in stream.aids


def test_the_geoid_is_never_guessed(monkeypatch, tmp_path):
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    with receiving(fix(1), fix(2), sensors(3)) as stream:
        heard = hear(stream, 1)
    assert not heard.readings
    assert ["geoid_separation_m" in notice.text for notice in heard.notices] == [True]


def test_a_second_imu_is_not_mixed_with_the_first():
    others = sensors(2, id=1), sensors(3, kind="highres_imu")
    with receiving(sensors(1), *others, sensors(4)) as stream:
        heard = hear(stream, 2)
    assert heard.time_ns == [1000, 4000]
    assert [notice.kind for notice in heard.notices] == ["ignored"]


def test_garbage_is_counted_and_costs_no_good_message():
    good = sensors(1)
    garbage = [b"text", good[:-5], good[:-1] + bytes([good[-1] ^ 1]), sensors(2**64 - 1)]
    garbage += [sensors(1, updated=0), sensors(1, updated=0x800, alt_m=math.nan)]
    harmless = [b"", SENDER.heartbeat_encode(0, 0, 0, 0, 0).pack(SENDER)]
    mixed = [each for k, bad in enumerate(garbage + harmless) for each in (bad, sensors(k))]
    with receiving(*mixed) as stream:
        heard = hear(stream, 8)
    assert (heard.time_ns, heard.skipped) == (list(range(0, 8000, 1000)), 6)


def test_random_bytes_give_no_sample():
    noise = random.Random(1)
    with receiving() as stream:
        for k in range(20):
            send(stream.endpoint, *(noise.randbytes(900) for _ in range(10)), sensors(k))
            heard = Heard(stream, lambda heard: heard.time_ns)
            assert heard.time_ns == [k * 1000] and heard.skipped >= 10


def test_a_bind_beyond_loopback_needs_insecure():
    with mock.patch("socket.socket") as made:
        made.return_value.getsockname.return_value = ("0.0.0.0", 5)
        with (
            pytest.raises(InputError, match="--insecure"),
            opened(MavlinkImu, endpoint="udp://*:5"),
        ):
            pass
        made.assert_not_called()
        with opened(MavlinkImu, insecure=True, endpoint="udp://*:5"):
            made.return_value.bind.assert_called_once_with(("0.0.0.0", 5))


@pytest.mark.parametrize(
    "endpoint", ["tcp://127.0.0.1:*", "udp://127.0.0.1", "udp://127.0.0.1:70000", "udp://127.1:*"]
)
def test_a_bad_endpoint_is_shown_the_form(endpoint):
    with pytest.raises(InputError, match="Write udp://"), opened(MavlinkImu, endpoint=endpoint):
        pass


def test_a_port_that_is_taken_is_refused():
    with (
        receiving() as first,
        pytest.raises(InputError, match="already in use"),
        opened(MavlinkImu, endpoint=first.endpoint),
    ):
        pass


def test_an_autopilots_usual_messages_are_taken():
    counts = (100, -200, -1000, 10, 20, 30, 200, 0, -400)
    raw = SENDER.raw_imu_encode(5000, *counts).pack(SENDER)
    place, more = (451234567, 100000000, 100_000), (139_000, 1500, 2500, 200)
    gps = SENDER.gps_raw_int_encode(1_751_932_800 * 10**6, 6, *place, 1, 1, 500, 9000, 9, *more)
    with receiving(raw, gps.pack(SENDER), raw, geoid_separation_m=0) as stream:
        heard = hear(stream, 2)
    assert heard.values[0] == pytest.approx([0.01, 0.02, 0.03, 0.980665, -1.96133, -9.80665])
    assert heard.readings["magnetometer"][5 * 10**6]["mag_z_ut"] == pytest.approx(-40)
    expected = {"lat_deg": 45.1234567, "lon_deg": 10, "height_m": 139, "vn_mps": 0, "ve_mps": 5}
    expected |= {"position_sd_m": 1.5, "height_sd_m": 2.5, "velocity_sd_mps": 0.2}
    assert heard.readings["gnss"][5 * 10**6] == pytest.approx(expected)
    with receiving(SENDER.scaled_imu_encode(7, *counts).pack(SENDER)) as stream:
        assert hear(stream, 1).time_ns == [7 * 10**6]


def test_it_answers_an_autopilot_asks_for_its_streams_and_names_what_is_of_no_use():
    said = SENDER.attitude_encode(*[0] * 7), SENDER.heartbeat_encode(2, 3, 0, 0, 4)
    with (
        opened(MavlinkImu, endpoint=ANY_PORT, rate_hz=250) as stream,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.settimeout(60)
        udp.connect(("127.0.0.1", int(stream.endpoint.rpartition(":")[2])))
        udp.send(b"".join(message.pack(SENDER) for message in said))
        (notice,) = Heard(stream, lambda heard: heard.notices).notices
        beat, *asks = (common.MAVLink(None).parse_buffer(udp.recv(300))[0] for _ in range(4))
    assert beat.get_type() == "HEARTBEAT"
    assert {(ask.command, ask.target_system) for ask in asks} == {(511, 1)}
    assert {ask.param1: ask.param2 for ask in asks} == {105: 4000, 27: 4000, 24: 200_000}
    assert "cannot use ATTITUDE. No IMU" in notice.text
