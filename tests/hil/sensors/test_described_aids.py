"""A table in `[aids]` describes the simulated instrument too."""

import numpy as np
import pytest

from flightsw.aids.registry import AID_FIELDS
from flightsw.scenario import load_scenario
from flightsw.source import Request


def read(name, table, **imu):
    """Ten seconds of an aid's readings."""
    imu = {"rate_hz": 25, "flight": "rolls", **imu}
    scenario = load_scenario({"imu": imu, "aids": {name: table}})
    stream = scenario.imu.open(Request({}, 10, pytest.fail, aids=scenario.aids))
    parts = [batch.aids[name].values for batch in stream.batches]
    return {key: np.concatenate([part[key] for part in parts]).tolist() for key in parts[0]}


@pytest.mark.parametrize("name", AID_FIELDS)
def test_every_aid_has_an_instrument_that_gives_its_fields(name):
    required, optional = AID_FIELDS[name]
    assert set(required) <= set(read(name, {}, grade="tactical")) <= {*required, *optional}


def test_one_table_gives_the_lever_arm_the_delay_and_the_noise():
    table = {"lever_arm_m": [0, 5, 0], "delay_s": 0.2, "position_sd_m": 4, "height_sd_m": 9}
    same = {"lever_arm_m": [0, 5, 0], "latency_s": 0.2, "position_noise_m": 4, "height_noise_m": 9}
    assert read("gnss", table) == read("gnss", {}, gnss=same) != read("gnss", {})
    assert read("gnss", table, gnss=dict.fromkeys(same, 0) | {"lever_arm_m": [0] * 3}) == read(
        "gnss", {}
    )


def test_default_figures_reach_any_instrument_but_a_perfect_one():
    for grade, sd_deg in ("perfect", 0), ("tactical", 1):
        heading_deg = read("heading", {}, grade=grade, flight="parked")["heading_deg"]
        assert np.std(heading_deg) == pytest.approx(sd_deg, rel=0.25, abs=1e-9)


def test_a_barometer_is_given_a_bias_only_if_its_size_is_stated():
    assert np.mean(read("baro", {}, grade="tactical")["altitude_m"]) == pytest.approx(5000, abs=4)
    errors_m = [read("baro", {"bias_sd_m": 50}, seed=n)["altitude_m"][0] - 5000 for n in range(20)]
    assert np.std(errors_m) == pytest.approx(50, rel=0.5)
