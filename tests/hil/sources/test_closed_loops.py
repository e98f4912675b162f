"""A vehicle that the flight's own tasks steer."""

import shutil

import numpy as np
import pytest

import hil
from flightsw import Flight, InputError, verify
from tests.support import ROOT, compile_c, read_csv

CART = """
import math

made = []


class Cart:
    def __init__(self):
        self.speed_mps = self.time_s = 0.0
        made.append(self)

    def step(self, dt_s, controls):
        self.speed_mps += controls["push"] * dt_s
        self.time_s += dt_s
        return {"vn_mps": self.speed_mps, "heading_deg": 40 * self.time_s}


class Tumbler(Cart):
    def step(self, dt_s, controls):
        t = self.time_s = self.time_s + dt_s
        turning = {"roll_deg": 30 * math.sin(t), "pitch_deg": 10 * math.sin(2 * t)}
        circling = {"vn_mps": 200 * math.cos(t / 9), "ve_mps": 200 * math.sin(t / 9)}
        return {"vd_mps": -5, "heading_deg": 50 * t, **circling, **turning}


def ramp(context):
    assert len(made) == 1, "the plant's file and the task's are one module"
    context.publish(push=context.seq)


def hold_speed(context):
    context.publish(push=3 * (2 - context.state.vn_mps))
"""


def cart(folder, call, rate_hz=10, **imu):
    (folder / "cart.py").write_text(CART)
    keys = {"plant": f"{folder}/cart.py:Cart", "controls": {"push": "law.push"}, "rate_hz": 200}
    task = {
        "call": f"{folder}/cart.py:{call}",
        "rate_hz": rate_hz,
        "topic": "law",
        "fields": ["push"],
    }
    return {"imu": {"source": "plant", **keys, **imu}, "tasks": [task]}


def test_a_plant_gets_each_control_at_its_job_s_deadline(tmp_path):
    flight = Flight(cart(tmp_path, "ramp"), clock="virtual", endpoint=None, duration_s=1)
    assert flight.run()["ok"]
    # Job k is released at k/10 s, and pushes with k for the tenth of a second after the next.
    assert flight.truth([0.2, 0.3, 1])["vn_mps"] == pytest.approx([0, 0.1, 3.6])
    with pytest.raises(InputError, match="no truth yet"):
        flight.truth([2])


def test_a_perfect_imu_on_a_plant_stays_on_its_truth(tmp_path):
    imu = cart(tmp_path, "ramp")["imu"] | {"plant": f"{tmp_path}/cart.py:Tumbler", "controls": {}}
    error = Flight({"imu": imu}, clock="virtual", endpoint=None, duration_s=30).run()["error"]
    assert error["max_position_m"] < 0.05
    assert error["max_attitude_rad"] < 1e-4


def same_until_a_miss(scenario, folder, topic, duration_s):
    options = {"endpoint": None, "duration_s": duration_s}
    Flight(scenario, clock="virtual", out=folder / "a", **options).run()
    summary = Flight(scenario, out=folder / "b", record=folder / "b.mcap", **options).run()
    unpaced, paced = (read_csv(folder / name / f"{topic}.csv") for name in "ab")
    names = [name for name in paced.dtype.names if name != "release_ns"]
    own = {"strapdown", "velocity", "position", "attitude_filter", "health", *summary["topics"]}
    has_missed = any(stats["missed"] for name, stats in summary["tasks"].items() if name not in own)
    assert summary["ok"]
    assert has_missed or paced[names].tolist() == unpaced[names].tolist()
    return unpaced


def test_a_loop_with_errors_an_aid_and_a_dropout_has_the_same_bits_on_both_clocks(tmp_path):
    faults = [{"kind": "dropout", "at_s": 0.5, "duration_s": 0.04}]
    scenario = cart(tmp_path, "hold_speed", grade="consumer", faults=faults) | {
        "aids": {"gnss": {}}
    }
    law = same_until_a_miss(scenario, tmp_path, "law", 2)
    assert abs(law["push"][-1]) < law["push"][0] / 5
    assert verify(tmp_path / "b.mcap", scenario=scenario)["difference"] is None


def test_a_dropout_longer_than_the_deadline_does_not_stall_the_loop(tmp_path):
    faults = [{"kind": "dropout", "at_s": 0.2, "duration_s": 0.5}]
    scenario = cart(tmp_path, "hold_speed", 50, faults=faults)
    for clock in ("virtual", "realtime"):
        summary = Flight(scenario, clock=clock, endpoint=None, duration_s=1).run()
        assert (summary["ended"], summary["gaps"], summary["samples"]) == ("finished", 1, 100)


@pytest.fixture
def cessna(tmp_path):
    folder = shutil.copytree(ROOT / "examples/autopilot", tmp_path / "autopilot")
    compile_c(folder / "rates.c", folder / "rates.so", "-shared", "-fPIC", "-lm")
    return folder / "cessna.toml"


def test_the_autopilot_has_the_same_bits_on_both_clocks(tmp_path, cessna):
    assert np.ptp(same_until_a_miss(cessna, tmp_path, "autopilot", 2)["aileron"]) > 0


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"fcs/aileron-cmd": "autopilot.aileron"}, "Did you mean 'fcs/aileron-cmd-norm'"),
        ({"fcs/aileron-cmd-norm": "autopilot.ailerons"}, "Did you mean 'aileron'"),
        ({"fcs/aileron-cmd-norm": "autopilt.aileron"}, "Did you mean 'autopilot'"),
        ({"fcs/aileron-cmd-norm": "aileron"}, "write TOPIC.FIELD"),
    ],
)
def test_a_wrong_control_is_refused(cessna, controls, words):
    with pytest.raises(InputError, match=f"imu.controls.*{words}"):
        Flight(cessna, overrides={"imu.controls": controls}, endpoint=None)


def test_a_campaign_closes_the_loop_and_scores_a_task_s_field(tmp_path):
    scenario = cart(tmp_path, "ramp", duration_s=2)
    [point] = hil.campaign(scenario, 2, measures=["law.push"], workers=1)["points"]
    assert point["errors"]["law.push"]["max"] == [9, 19]
    with pytest.raises(InputError, match=r"Did you mean 'law\.push'"):
        hil.campaign(scenario, 2, measures=["law.pull"])
