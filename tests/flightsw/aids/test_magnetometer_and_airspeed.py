import sys

import numpy as np
import pytest

import flightsw
from flightsw import Flight, InputError
from flightsw.geo.magnetic import model_for
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from tests.flightsw.filter.logs import Logs, flown

UAV = {"flight": "uav", "grade": "consumer", "rate_hz": 50}


def test_the_vehicle_s_own_field_is_learnt_and_a_passing_one_rejected(tmp_path):
    disturbances = [{"at_s": 70, "duration_s": 1, "field_ut": [0, 25, 0]}]
    sensor = {"bias_ut": [6, -4, 3], "bias_sd_ut": 0, "anomaly_sd_ut": 0, "noise_ut": 0.3}
    imu = UAV | {"magnetometer": sensor | {"disturbances": disturbances}}
    scenario = {"imu": imu, "aids": {"gnss": {}, "magnetometer": {}}}
    flight = flown(tmp_path, scenario, Trajectory(FLIGHTS["uav"]).states, duration_s=110)
    biases_ut = [flight.status[f"magnetometer_bias_{axis}_ut"] for axis in "xyz"]
    assert biases_ut == pytest.approx([6, -4, 3], abs=1)
    assert flight.status["magnetometer_rejected"] == 5
    assert flight.heading_error_deg[flight.after(60)].max() < 2


def test_airspeed_gives_the_wind_from_indicated_airspeed(tmp_path):
    logs = Logs(tmp_path, "straight", 90)  # 22 m/s to the east, at 40 m
    time_s = logs.tables["gnss"]["time_s"]
    logs.tables["airspeed"] = {"time_s": time_s, "ias_mps": np.full(len(time_s), 27 * 0.998)}
    logs.aids["airspeed"] = {"scale_sd_ppm": 0}
    nav = logs.fly(logs.start()).nav[-1]
    assert (nav["wind_n_mps"], nav["wind_e_mps"]) == pytest.approx((0, -5), abs=0.5)


def test_airspeed_bounds_the_drift_of_an_outage_and_is_recorded(tmp_path):
    truth, gnss = Trajectory(FLIGHTS["uav"]).states, {"outages_s": [[70, 130]]}
    alone, aided = (
        flown(
            tmp_path / name,
            {"imu": UAV, "aids": aids},
            truth,
            duration_s=130,
            record=tmp_path / f"{name}.mcap",
        )
        for name, aids in (("a", {"gnss": gnss}), ("b", {"gnss": gnss, "airspeed": {}}))
    )
    assert aided.nav["sd_n_m"][-1] < alone.nav["sd_n_m"][-1] / 2
    assert aided.misleading_s == 0
    assert flightsw.verify(tmp_path / "b.mcap")["ok"]
    assert flightsw.export(tmp_path / "b.mcap", out=tmp_path)["airspeed"] == 650


def test_a_logged_field_with_no_year_draws_a_warning(tmp_path, caplog):
    Logs(tmp_path, "parked", aids=("magnetometer",)).fly(duration_s=1)
    assert "has no year" in caplog.text


def test_a_year_with_no_model_is_refused():
    with pytest.raises(InputError, match=r"magnetometer: .*no magnetic model for 1987"):
        Flight({"imu": UAV, "aids": {"magnetometer": {"year": 1987}}}, endpoint=None)


def test_the_missing_library_is_named(monkeypatch):
    model_for.cache_clear()
    monkeypatch.setitem(sys.modules, "pygeomag", None)
    with pytest.raises(InputError, match=r"flightsw\[magnetic\]"):
        Flight({"imu": UAV, "aids": {"magnetometer": {}}}, endpoint=None)
