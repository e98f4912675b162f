"""Logs and scenario files, told apart and as people save them."""

import pytest

from flightsw.config import read_toml
from flightsw.errors import InputError
from flightsw.inputs.logs.detect import looks_like_log

SCENARIO = "[imu]\nmounting = [\n[1, 0, 0], [0, 1, 0], [0, 0, 1]]\n"


@pytest.mark.parametrize(
    ("name", "content", "is_log"),
    [
        ("absent.CSV", None, True),
        ("manoeuvres", None, False),
        ("capture", b"% site\n0 0 2 0 0 80\n", True),
        ("capture.txt", "0,1;2;3;4;5;6;7\r".encode("utf-16"), True),
        ("capture.bin", b"ULog\x01\x12\x35\x01", True),
        ("flight.txt", SCENARIO.encode("utf-16"), False),
        ("flight.toml", b"1,2,3,4,5,6,7\n", False),
    ],
)
def test_a_log_is_told_from_a_scenario(tmp_path, name, content, is_log):
    if content:
        (tmp_path / name).write_bytes(content)
    assert looks_like_log(tmp_path / name) is is_log


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_scenario_may_be_in_any_unicode_encoding(tmp_path, encoding):
    (path := tmp_path / "a.toml").write_bytes('[imu]\r\npath = "é.csv"\r\n'.encode(encoding))
    assert read_toml(path).document == {"imu": {"path": "é.csv"}}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("", "empty"),
        ("```toml", "Markdown"),
        ("path = \u201ca\u201d", "straight quotes"),
        ("rate_hz =\xa0100", "plain space"),
        ("lat_deg = −3", "hyphen"),
        (r'path = "C:\data"', "write /"),
        ("lat_deg = 45,5", "decimal point"),
        ("source = log", "in quotes"),
    ],
)
def test_a_slip_in_a_scenario_is_named(tmp_path, line, remedy):
    (path := tmp_path / "a.toml").write_text(f"\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=remedy):
        read_toml(path)
