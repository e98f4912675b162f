"""What programs and files made with a release rely on. Add to these files; never change them."""

import platform
from pathlib import Path

import pytest

import flightsw
from tests.compatibility.interface import interface
from tests.support import fly, read_csv

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format-1"
MESSAGES = {"nav": 15, "attitude": 75, "control": 30, "motion": 48}


def test_every_released_name_flag_key_and_field_is_still_there():
    assert set((HERE / "released.txt").read_text().splitlines()) - interface() == set()


def test_a_format_1_recording_opens_whole(tmp_path):
    flightsw.export(FORMAT_1 / "flight.mcap", out=tmp_path)
    expected = {**MESSAGES, "mine": 6, "imu": 295, "truth": 15}
    assert {topic: len(read_csv(tmp_path / f"{topic}.csv")) for topic in expected} == expected


def test_a_format_1_recording_recomputes():
    result = flightsw.verify(FORMAT_1 / "flight.mcap")
    if platform.machine() == "x86_64":  # elsewhere the maths library may round otherwise
        assert (result["difference"], result["messages"]) == (None, MESSAGES)


def test_a_released_scenario_flies_as_it_did(tmp_path):
    flightsw.export(FORMAT_1 / "flight.mcap", out=tmp_path / "then")
    then = read_csv(tmp_path / "then/motion.csv")
    now = fly(tmp_path / "now", FORMAT_1 / "scenario.toml")[1]["motion"]
    assert now["valid"].tolist() == then["valid"].tolist()
    for name, within in {"time_s": 0, "lon_deg": 1e-5, "height_m": 1, "heading_deg": 0.1}.items():
        assert now[name] == pytest.approx(then[name], abs=within, rel=0)
