import binascii
import re
import struct
import time

import numpy as np
import pytest

from flightsw import InputError, navigate
from flightsw.inputs.live.serial_port import SerialImu
from tests.flightsw.inputs.live.wires import Cable, Heard, floats, frame, hear, opened
from tests.support import ROOT, live_scenario, real_data, simulate

RATES = frame(0x01, [0x0120], floats(1, 2, 3, 4, 5, 6))
CAPTURED_HEADER = bytes.fromhex("FA 14 3E 00 3A 00")


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "imu")
    yield cable
    cable.unplug()


def hear_of(stream, kind):
    Heard(stream, lambda heard: kind in [notice.kind for notice in heard.notices])


def test_the_real_capture_in_random_pieces_gives_exactly_its_good_frames(cable):
    capture = real_data("vectornav/vn100.bin").read_bytes()
    starts = [match.start() for match in re.finditer(re.escape(CAPTURED_HEADER), capture)]
    good = [k for k in starts if binascii.crc_hqx(capture[k + 1 : k + 124], 0) == 0]
    expected = np.array([struct.unpack_from("<9f", capture, k + 6) for k in good])
    last = frame(0x14, [0x3E, 0x3A], floats(*[77] * 29))
    with opened(SerialImu, port=cable.port, rate_hz=10) as stream:
        cable.write_in_random_pieces(capture + last)
        heard = Heard(stream, lambda heard: heard.values[-1:] == [[77] * 6])
    assert len(heard.values) - 1 == 8895
    assert heard.values[:-1] == expected[:, [6, 7, 8, 3, 4, 5]].tolist()
    assert heard.skipped == len(starts) - len(good)


def test_a_flight_at_800_hz_on_turned_axes_ends_where_its_samples_lead(start_flight, cable):
    samples, start, _ = simulate("manoeuvres", 800, 3)
    scenario = live_scenario(start, "serial", port=cable.port, axes="right-forward-up")
    flight = start_flight(scenario, clock="external", duration_s=3)

    def encode(time_s, x, y, z, dv_x, dv_y, dv_z):
        delta = floats(1 / 800, *np.degrees([y, x, -z]), dv_y, dv_x, -dv_z)
        return frame(0x01, [0x0801], struct.pack("<Q", round(time_s * 1e9)) + delta)

    cable.write_in_random_pieces(b"".join(encode(*row) for row in samples))
    summary, expected = flight.wait(60), navigate(samples, start)[-1]
    assert (summary["samples"], summary["rejected"], summary["gaps"]) == (2400, 0, 0)
    for name in expected.dtype.names:
        assert summary["state"][name] == pytest.approx(expected[name], abs=1e-5)


def test_a_cable_that_returns_is_read_again_after_a_gap_as_long_as_its_absence(cable):
    with opened(SerialImu, port=cable.port, rate_hz=100) as stream:
        began_s = time.monotonic()
        cable.write(RATES + RATES[:9])
        assert hear(stream, 1).time_ns == [10_000_000]
        cable.unplug()
        hear_of(stream, "disconnected")
        for _ in range(4):  # each waits 50 ms for the port
            assert not next(stream.batches).notices
        cable.plug_in()
        hear_of(stream, "reconnected")
        cable.write(RATES)
        heard = hear(stream, 1)
    assert 0.25 <= heard.time_ns[0] / 1e9 - 0.01 <= time.monotonic() - began_s + 0.005
    assert (heard.values, heard.skipped) == ([[1, 2, 3, 4, 5, 6]], 0)


def test_a_damaged_frame_keeps_its_place_and_a_late_reader_makes_no_gap(cable):
    with opened(SerialImu, port=cable.port, rate_hz=100) as stream:
        cable.write(RATES)
        hear(stream, 1)
        cable.write(RATES[:-2] + b"??" + RATES)
        time.sleep(0.3)  # the reader is held up
        heard = hear(stream, 1)
    assert (heard.time_ns, heard.causes) == ([30_000_000], ["its CRC is wrong"])


def test_frames_with_no_time_need_a_rate(cable):
    with opened(SerialImu, port=cable.port) as stream:
        cable.write(RATES)
        with pytest.raises(InputError, match=r"imu\.rate_hz: .* carry no time"):
            hear(stream, 1)


def test_bytes_that_hold_no_frame_point_to_the_baud_rate(cable):
    with opened(SerialImu, port=cable.port) as stream:
        cable.write_in_random_pieces(b"\x80\x00" * 2048)
        assert "imu.baud" in Heard(stream, lambda heard: heard.skipped).causes[0]


def test_the_manuals_decoder_flies(start_flight, cable, tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/live.md").read_text(), re.DOTALL)
    (tmp_path / "lines.py").write_text(example[1])
    start = simulate("parked", 100, 1)[1]
    keys = {"port": cable.port, "decoder": f"{tmp_path}/lines.py:Lines", "rate_hz": 100}
    flight = start_flight(live_scenario(start, "serial", **keys), clock="external", duration_s=1)
    lines = [f"{k / 100},0,0,0.1,0,0,-9.8\r\n" for k in range(1, 101)]
    lines[50:50] = ["hello\n", "0.505,inf,0,0,0,0,0\n", "nan,0,0,0,0,0,0\n"]
    cable.write_in_random_pieces("".join(lines).encode())
    summary = flight.wait(60)
    assert (summary["samples"], summary["rejected"]) == (100, 3)
    turned_deg = summary["state"]["heading_deg"] - start.heading_deg
    assert turned_deg == pytest.approx(np.degrees(0.1), abs=0.01)


@pytest.mark.parametrize(
    ("result", "cause"),
    [("1 / 0", "ZeroDivisionError"), ("[{}]", "lacks gyro_x_radps"), ("[(1, 2)]", "not tuple")],
)
def test_a_faulty_decoder_is_named(cable, tmp_path, result, cause):
    (tmp_path / "own.py").write_text(f"class Own:\n  def feed(self, data): return {result}")
    with opened(SerialImu, port=cable.port, decoder=f"{tmp_path}/own.py:Own") as stream:
        cable.write(b"x")
        with pytest.raises(InputError, match=f"own.py:Own failed: .*{cause}"):
            hear(stream, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"port": "absent"}, "imu.port: cannot open absent: No such file.*Check the cable"),
        ({"port": "plain"}, "imu.port: cannot open plain: .*Name a serial port"),
        ({"baud": 0}, "imu.baud"),
        ({"decoder": "vectornab"}, 'imu.decoder: write "vectornav"'),
        ({"decoder": "absent.py:make"}, "imu.decoder: .*no such file"),
        ({"axes": "forward-right-down", "mounting": np.eye(3).tolist()}, "only one"),
    ],
)
def test_bad_settings_are_refused_at_the_start(cable, tmp_path, monkeypatch, keys, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain").touch()
    with pytest.raises(InputError, match=cause), opened(SerialImu, **{"port": cable.port} | keys):
        pass


def test_two_flights_cannot_share_a_port(cable):
    with (
        opened(SerialImu, port=cable.port),
        pytest.raises(InputError, match="Stop the program"),
        opened(SerialImu, port=cable.port),
    ):
        pass


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_an_xsens_capture_in_random_pieces_gives_its_samples(cable, number):
    keys = {"decoder": "xsens", "axes": "forward-left-up"}
    with opened(SerialImu, port=cable.port, **keys) as stream:
        cable.write_in_random_pieces(real_data(f"xsens/mti-{number}.bin").read_bytes())
        heard = hear(stream, 96)
    assert (np.diff(heard.time_ns).tolist(), heard.skipped) == ([10**7] * 95, 0)
    force = np.linalg.norm(np.array(heard.values)[1:, 3:], axis=1) * (1 if number == 2 else 100)
    assert force.mean() == pytest.approx(9.81, abs=0.01)
    with (
        pytest.raises(InputError, match="z points up"),
        opened(SerialImu, port=cable.port, decoder="xsens"),
    ):
        pass


def test_a_microstrain_capture_in_random_pieces_gives_its_samples(cable):
    with opened(SerialImu, port=cable.port, decoder="microstrain") as stream:
        cable.write_in_random_pieces(real_data("microstrain/mip_data.bin").read_bytes())
        heard = hear(stream, 4473)
    assert (np.diff(heard.time_ns).tolist(), heard.skipped) == ([8 * 10**6] * 4472, 0)
    first_g = np.array(heard.values[0][3:]) / 9.80665
    assert first_g == pytest.approx([0.017418, -0.006665, -0.985640], abs=1e-6)
