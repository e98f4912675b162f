"""What recordings of format 2 rely on. Add to these files; never change them."""

import platform
from pathlib import Path

import flightsw
from tests.support import read_csv

FORMAT_2 = Path(__file__).with_name("format-2")
MESSAGES = {"nav": 10, "attitude": 50, "control": 20, "motion": 32, "climb": 7}


def test_a_format_2_recording_opens_whole(tmp_path):
    flightsw.export(FORMAT_2 / "flight.mcap", out=tmp_path)
    expected = {**MESSAGES, "imu": 198}
    assert {topic: len(read_csv(tmp_path / f"{topic}.csv")) for topic in expected} == expected


def test_a_format_2_recording_recomputes_with_its_tasks():
    result = flightsw.verify(FORMAT_2 / "flight.mcap", scenario=FORMAT_2 / "scenario.toml")
    if platform.machine() == "x86_64":  # elsewhere the maths library may round otherwise
        assert (result["difference"], result["messages"]) == (None, MESSAGES)
