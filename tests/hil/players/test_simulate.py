import json
import math
import os
import select
import tty
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import hil
from flightsw import Flight
from flightsw.bus.keys import make_keys
from flightsw.errors import InputError
from flightsw.geo import scoring
from flightsw.inputs.live.mavlink import MavlinkImu
from flightsw.inputs.live.serial_port import SerialImu
from flightsw.inputs.live.zeromq import ZmqImu
from hil.flights import FLIGHTS
from hil.players import wire
from hil.trajectory import Trajectory
from tests.flightsw.inputs.live.wires import Heard, hear, opened
from tests.support import ANY_PORT, assert_same_bits, cli, fly, live_scenario, read_csv, state_at

UAV = Trajectory(FLIGHTS["uav"])
NAN = {"kind": "nan", "at_s": 1}


def uav(**imu):
    return {"imu": {"flight": "uav", "rate_hz": 100, "duration_s": 2, **imu}}


@pytest.mark.parametrize("navigation", [{}, {"algorithm": "geans"}])
def test_a_folder_flies_to_the_same_bits_as_its_scenario(tmp_path, navigation):
    scenario = uav(grade="tactical", faults=[NAN | {"at_s": 1.7e9 + 1}], duration_s=15)
    scenario |= {"navigation": navigation, "aids": {"baro": {}}, "initial": {"time_s": 1.7e9}}
    hil.simulate(scenario, to=tmp_path / "sim")
    _, direct = fly(tmp_path / "direct", scenario)
    _, logged = fly(tmp_path / "logged", tmp_path / "sim" / "scenario.toml")
    assert_same_bits(direct["motion"], logged["motion"])


def test_the_command_writes_the_truth_and_the_aids(tmp_path):
    ran = cli(
        "simulate", "uav", "--to", tmp_path, "--duration", 3, "--set", "imu.gnss={}", "--json"
    )
    assert json.loads(ran.stdout)["sent"] == {"imu": 3072, "gnss": 4, "truth": 301}
    truth = read_csv(tmp_path / "truth.csv")
    assert scoring.position_error_m(truth, UAV.states(np.arange(301) / 100)).max() < 1e-8
    assert read_csv(tmp_path / "gnss.csv")["lat_deg"] == pytest.approx(
        truth["lat_deg"][::100], 1e-12
    )


def test_only_an_earlier_simulation_is_overwritten(tmp_path):
    (tmp_path / "imu.csv").write_text("a real log")
    with pytest.raises(InputError, match="is not a result that flightsw replaces"):
        hil.simulate(uav(), to=tmp_path)
    assert (tmp_path / "imu.csv").read_text() == "a real log"
    for duration_s in (2, 1):
        hil.simulate(uav(duration_s=duration_s), to=tmp_path / "new")
    assert len(read_csv(tmp_path / "new" / "imu.csv")) == 100


@pytest.mark.parametrize(("lockstep", "has_keys"), [(False, False), (False, True), (True, True)])
def test_zmq_gives_the_bits_of_the_simulator_itself(tmp_path, lockstep, has_keys):
    keys = tmp_path / "keys" if has_keys else None
    if keys:
        make_keys(keys)
    scenario = uav(grade="tactical", faults=[NAN], duration_s=12)
    receiver = live_scenario(state_at(UAV), endpoint=ANY_PORT, lockstep=lockstep, rate_hz=100)
    with Flight(receiver, clock="external", endpoint=None, out=tmp_path, keys=keys) as flight:
        to = flight.source_endpoint
        hil.simulate(scenario, to=to, speed=math.inf, lockstep=lockstep, keys=keys)
        flight.wait(60)
    _, direct = fly(tmp_path / "direct", scenario)
    assert_same_bits(direct["motion"], read_csv(tmp_path / "motion.csv"))


@pytest.mark.parametrize(("speed", "last_s"), [(None, 2.0), (4, 0.5)])
def test_a_wire_is_paced_by_true_time_whatever_the_stamps_do(monkeypatch, speed, last_s):
    slept_s = []
    clock = SimpleNamespace(monotonic=lambda: sum(slept_s), sleep=slept_s.append)
    monkeypatch.setattr(wire, "time", clock)
    jump = {"kind": "clock-jump", "at_s": 1, "by_s": 500}
    with opened(ZmqImu, endpoint=ANY_PORT) as stream:
        hil.simulate(uav(faults=[jump], gnss={}), to=stream.endpoint, speed=speed)
        heard = hear(stream, 200)
    assert heard.time_ns[-1] == 502 * 10**9 and len(heard.readings["gnss"]) == 3
    assert (sum(slept_s), max(slept_s)) == pytest.approx((last_s, last_s / 200))


def test_mavlink_carries_rates_altitude_and_fixes():
    with opened(MavlinkImu, endpoint="udp://127.0.0.1:*", geoid_separation_m=30) as stream:
        scenario = uav(gnss={}, air={"rate_hz": 10}, duration_s=1)
        hil.simulate(scenario, to=stream.endpoint, speed=math.inf, geoid_separation_m=30)
        heard = hear(stream, 100)
    assert heard.time_ns == list(range(10**7, 10**9 + 1, 10**7))
    assert np.array(heard.values) == pytest.approx(UAV.samples(100, 1)[:, 1:] * 100, rel=1e-6)
    assert heard.readings["baro"][5 * 10**8] == {"altitude_m": 300}
    fix, (truth,) = heard.readings["gnss"][10**9], UAV.states(1)
    for name, value in fix.items():
        assert value == pytest.approx(truth[name], abs=1e-7 if name.endswith("deg") else 0.01)


def test_a_serial_port_carries_vectornav_frames():
    (near, near_port), (far, far_port) = os.openpty(), os.openpty()
    tty.setraw(near_port)

    def relay_until(heard):
        if select.select([near], [], [], 0)[0]:
            os.write(far, os.read(near, 1024))
        return len(heard.time_ns) == 200

    try:
        with opened(SerialImu, port=os.ttyname(far_port)) as stream, ThreadPoolExecutor() as pool:
            to = f"serial://{os.ttyname(near_port)}"
            sender = pool.submit(hil.simulate, uav(), to=to, speed=math.inf)
            heard = Heard(stream, relay_until)
    finally:
        for descriptor in (near, near_port, far, far_port):
            os.close(descriptor)
    assert sender.result()["sent"] == {"imu": 200} and not heard.skipped
    assert heard.time_ns == list(range(10**7, 2 * 10**9 + 1, 10**7))
    assert np.array(heard.values) == pytest.approx(UAV.samples(100, 2)[:, 1:], rel=1e-6)


def test_with_no_receiver_the_command_gives_up(tmp_path):
    ran = cli("simulate", "--to", f"ipc://{tmp_path}/nobody", "--timeout", 0.1)
    assert ran.returncode == 1 and "has taken nothing for 0.1 s" in ran.stderr


def test_a_speed_beyond_mavlinks_range_is_refused():
    with (
        opened(MavlinkImu, endpoint="udp://127.0.0.1:*") as stream,
        pytest.raises(InputError, match="327 m/s"),
    ):
        hil.simulate(uav(flight="wu-pan-1", gnss={}), to=stream.endpoint)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (uav(), {"to": "usb://{}"}, "is not a target"),
        (uav(), {"to": "udp://127.0.0.1"}, "is not an endpoint"),
        (uav(), {"to": "{}", "speed": 2}, "speed means nothing to a folder"),
        (uav(), {"to": "ipc://{}", "speed": 0}, "speed must be"),
        (uav(), {"to": "serial://{}"}, "cannot open"),
        (uav(rate_hz=400), {"to": "serial://{}"}, "need 168000 baud"),
        ({"navigation": {"algorithm": "geans"}}, {"to": "serial://{}"}, "only a strapdown"),
        ({"imu": {"source": "zmq"}}, {"to": "{}"}, "is no simulator"),
    ],
)
def test_bad_requests_are_refused(tmp_path, scenario, options, message):
    with pytest.raises(InputError, match=message):
        hil.simulate(scenario, **options | {"to": options["to"].format(tmp_path / "absent")})
