"""An aid on a wire of its own."""

import contextlib
import select
import socket
import struct
import time

import numpy as np
import pytest

from benchmarks.aiding import read_imu
from benchmarks.real_logs import LOGS, SLOW_OUTPUTS, solve
from flightsw import Flight, InputError
from flightsw.aids.baro import Baro
from flightsw.aids.gnss import Gnss
from flightsw.inputs.live.aid_wire import AidWire, ArrivalClock
from flightsw.protocols.nmea import sentence
from flightsw.source import Request
from tests.flightsw.inputs.live.wires import Cable, floats, frame
from tests.support import real_data


def epoch(second):
    place = "4500.0,N,01000.0,E"
    bodies = (
        f"GPGGA,0000{second:02},{place},1,9,1,100,M,40,M,,",
        f"GPRMC,0000{second:02},A,{place},0,,080725,,,A",
    )
    return b"".join(map(sentence, bodies))


def until(condition):
    deadline_s = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never came"
        time.sleep(0.0005)
    return result


def test_one_late_arrival_does_not_move_the_clock_and_a_restart_does():
    clock, lates_ms = ArrivalClock(), [50, 52, 51, 900, 50]
    offsets_ns = [
        clock.offset_ns(k * 10**9, (7000 + 1000 * k + late) * 10**6)
        for k, late in enumerate(lates_ms)
    ]
    assert offsets_ns == pytest.approx([7.051e9] * 5, abs=1.1e6)
    assert clock.offset_ns(0, 20 * 10**9) == 20 * 10**9


def test_nmea_from_a_server_is_given_as_soon_as_its_epoch_is_whole_and_again_after_a_break():
    with socket.create_server(("127.0.0.1", 0)) as server:
        aid = Gnss(endpoint=f"tcp://127.0.0.1:{server.getsockname()[1]}", leap_seconds=18)
        server.settimeout(60)
        with contextlib.closing(AidWire("gnss", aid, Request({}, None, print))) as wire:
            stamps, kinds = [], []

            def poll():
                batch = wire.poll(0)
                stamps.extend(t for some in batch.aids.values() for t in some.time_ns.tolist())
                kinds.extend(notice.kind for notice in batch.notices)

            with server.accept()[0] as link:
                link.sendall(epoch(1) + epoch(2))
                until(lambda: poll() or len(stamps) == 2)
            until(lambda: poll() or kinds)
            server.setblocking(False)
            until(lambda: poll() or select.select([server], [], [], 0)[0])
            with server.accept()[0] as link:
                link.sendall(epoch(3) + epoch(4))
                until(lambda: poll() or len(stamps) == 4)
    assert stamps == [(1_751_932_818 + k) * 10**9 for k in (1, 2, 3, 4)]
    assert kinds == ["disconnected", "reconnected"]


def test_any_aid_may_have_a_decoder_and_a_reading_with_no_time_is_of_now(tmp_path):
    (tmp_path / "air.py").write_text(
        "class Air:\n    def feed(self, data):\n        return [{'altitude_m': b} for b in data]"
    )
    cable, request = Cable(tmp_path / "air"), Request({}, None, print, folder=tmp_path)
    with contextlib.closing(
        AidWire("baro", Baro(port=cable.port, decoder="air.py:Air"), request)
    ) as wire:
        cable.write(b"A")
        readings = until(lambda: wire.poll(123).aids)["baro"]
    cable.unplug()
    assert (readings.time_ns.tolist(), readings.values["altitude_m"].tolist()) == ([123], [65])


def test_a_wire_needs_a_live_imu():
    with pytest.raises(InputError, match="needs a live IMU"):
        Flight({"aids": {"gnss": {"endpoint": "udp://127.0.0.1:*"}}}, endpoint=None)


def walk_on_wires():
    """Each wire's bytes, with the time at which they are due. The IMU counts from its own start."""
    time_s, rates = read_imu(LOGS["walk"])
    frames = [
        frame(0x01, [0x0121], struct.pack("<Q", round((t - time_s[0] + 5) * 1e9)) + floats(*row))
        for t, row in zip(time_s, rates, strict=True)
    ]
    start = b"\xb5\x62\x01\x07"
    epochs = [start + part for part in LOGS["walk"].gnss["path"].read_bytes().split(start)[1:]]
    return (time_s, frames), (LOGS["walk"].fixes()["time_s"] + 0.06, epochs)


def test_the_walk_on_two_ports_with_two_clocks_ends_where_its_files_do(tmp_path):
    """It is played as fast as the flight takes it, and each fix comes 60 ms after its time."""
    real_data("walk")
    (time_s, frames), fixes = walk_on_wires()
    imu, gnss = Cable(tmp_path / "imu"), Cable(tmp_path / "gnss")
    scenario = {"imu": {"source": "serial", "port": imu.port, "grade": "consumer", "timeout_s": 60}}
    scenario |= {"aids": {"gnss": {"port": gnss.port}}, "outputs": SLOW_OUTPUTS}
    with Flight(scenario, clock="external", endpoint=None, duration_s=60) as flight:
        sent = 0
        for due_s, data in zip(*fixes, strict=True):
            if (upto := int(np.searchsorted(time_s, due_s))) > 9500:
                break
            imu.write(b"".join(frames[sent:upto]))
            if 1100 < upto < 9000:
                until(lambda upto=upto: flight.command("status")["samples"] >= upto - 3)
            gnss.write(data[:2000] * (upto > 1100))
            sent = upto
        imu.write(b"".join(frames[sent : sent + 50]))
        live = flight.wait(60)["state"]
    logged = solve(LOGS["walk"].scenario(), duration_s=60)[0]["state"]
    imu.unplug(), gnss.unplug()
    assert max(abs(live[name] - logged[name]) for name in ("lat_deg", "lon_deg")) < 0.7 / 111e3
