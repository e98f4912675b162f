"""The `filter` topic, and the names that tasks had before it and the newer aids came."""

import numpy as np
import pytest

import flightsw
from flightsw import Flight, Task
from flightsw.scenario import load_scenario
from tests.flightsw.filter.logs import Logs
from tests.support import read_csv

AIDED = {"imu": {"flight": "uav", "grade": "consumer", "rate_hz": 50}, "aids": {"gnss": {}}}


def test_it_gives_the_biases_that_the_simulator_put_in(tmp_path):
    sensor = {"gyro_bias_deg_per_h": [900, -400, 0], "accel_bias_mg": [0, 0, 25]}
    sensor |= {"accel_scale_ppm": 0, "gyro_g_sensitivity_deg_per_h_per_g": 0}
    scenario = {**AIDED, "imu": AIDED["imu"] | {"sensor": sensor}}
    Flight(scenario, clock="virtual", endpoint=None, out=tmp_path, duration_s=40).run()
    status = read_csv(tmp_path / "filter.csv")
    assert list(status.dtype.names) == [
        f.name for f in load_scenario(scenario).topics([])["filter"].fields
    ]
    assert status["time_s"].tolist() == status["seq"].tolist() == list(range(40))
    gyro_deg_per_h = [np.degrees(status[-1][f"gyro_bias_{axis}_radps"]) * 3600 for axis in "xy"]
    assert gyro_deg_per_h == pytest.approx([900, -400], abs=150)
    assert status[-1]["accel_bias_z_mps2"] == pytest.approx(0.245, abs=0.04)


def test_it_gives_each_aid_s_residual_and_verdict(tmp_path):
    logs = Logs(tmp_path, "parked", aids=("baro",))
    logs.add("gnss", "lat_deg", 25 / 110_870, 8.2)
    status = logs.fly(logs.start(), duration_s=10.5).status
    assert (status["gnss_verdict"], status["baro_verdict"]) == ("rejected", "used")
    assert (status["gnss_rejected"], status["baro_rejected"]) == (4, 0)
    assert status["gnss_residual_n_m"] == pytest.approx(25, abs=1.5)
    assert (status["status"], status["reason"]) == ("disputing", "gnss position disagrees")


@pytest.mark.parametrize("topic", ["filter", "filtered", "f", "airspeed", "magnetometer"])
def test_a_task_keeps_a_topic_that_it_could_have_had_in_the_first_release(tmp_path, topic):
    task = Task("mine", lambda context: context.publish(x=1), 2, topic=topic, fields=["x"])
    record = tmp_path / "run.mcap"
    Flight(AIDED, clock="virtual", endpoint=None, tasks=[task], record=record, duration_s=2).run()
    assert flightsw.verify(record)["ok"]
    assert flightsw.export(record, out=tmp_path)[topic] == 4
    assert read_csv(tmp_path / f"{topic}.csv")["x"].tolist() == [1] * 4
