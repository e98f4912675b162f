import math
import socket
import struct
import subprocess
import time

import numpy as np
import pytest

import hil
from flightsw import Flight, InputError, Task, navigate
from flightsw.bus.ip import address_of
from flightsw.inputs.live.udp import UdpImu
from flightsw.state import INCREMENT_FIELDS, RATE_FIELDS
from tests.flightsw.inputs.live.wires import hear, opened
from tests.hil.gateways.bench import until
from tests.support import ANY_PORT, ROOT, compile_c, live_scenario, read_csv, simulate

ANY = "udp://127.0.0.1:*"
INITIAL = {"lat_deg": 45, "lon_deg": 10, "height_m": 0, "heading_deg": 20}
MARK, STAMP = 'type = "u16", value = 0xCAFE', 'name = "time_s", type = "u32", scale = 1e-6'


def doubles(*names):
    return [f'name = "{name}", type = "f64"' for name in names]


def write_layout(path, *fields):
    path.write_text(f'byte_order = "big"\nfields = [{", ".join(f"{{ {f} }}" for f in fields)}]')
    return str(path)


@pytest.fixture
def sample(tmp_path):
    return write_layout(tmp_path / "sample.toml", MARK, STAMP, *doubles(*INCREMENT_FIELDS))


@pytest.fixture
def udp():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.settimeout(60)
        yield sender


def packed(row):
    return struct.pack(">HI6d", 0xCAFE, round(row[0] * 1e6), *row[1:])


def test_a_c_program_closes_a_loop_from_the_printed_structs_with_the_bits_of_zmq(
    start_flight, tmp_path, sample
):
    flags = ['name = "ok", type = "u8"', 'type = "u8", counter = true']
    answer = write_layout(
        tmp_path / "answer.toml", *flags, *doubles("heading_deg", "motion.lat_deg")
    )
    for name, layout in {"sample": sample, "answer": answer}.items():
        (tmp_path / f"{name}.h").write_text(hil.icd(layout=layout, format="c"))
    bench = compile_c(ROOT / "tests/c/udp_bench.c", tmp_path / "bench", f"-I{tmp_path}")
    imu = {"lockstep": True, "rate_hz": 100}
    wired = imu | {"source": "udp", "layout": sample, "reply": answer}
    flight = start_flight({"imu": wired, "initial": INITIAL}, clock="external")
    port = flight.source_endpoint.rpartition(":")[2]
    printed = subprocess.check_output([bench, port], text=True, timeout=60)
    steps = [tuple(map(float.fromhex, line.split())) for line in printed.splitlines()]
    assert steps[-1][1] == pytest.approx(90, abs=0.3)
    flight.stop()
    assert flight.wait(60)["rejected"] == 6

    flight = start_flight({"imu": imu | {"source": "zmq"}, "initial": INITIAL}, clock="external")
    with hil.Lockstep(flight.source_endpoint) as peer:
        for step, (turn_rad, *solution) in enumerate(steps, 1):
            reply = peer.step(step / 100, (0, 0, turn_rad), (0, 0, -0.098))
            assert [reply["heading_deg"], reply["lat_deg"]] == solution


def test_garbage_between_good_datagrams_is_counted_and_dropped(sample, udp):
    rows = [[k / 100, *range(k, k + 6)] for k in range(1, 41)]
    bad = [b"", bytes(54), packed(rows[0])[:-1], packed(rows[0]) + b"x", bytes(60_000)]
    bad += [packed([0.5, math.nan, 0, 0, 0, 0, 0])]
    with opened(UdpImu, endpoint=ANY, layout=sample) as stream:
        for index, row in enumerate(rows):
            for data in (*bad[index : index + 1], packed(row)):
                udp.sendto(data, address_of(stream.endpoint)[1])
        heard = hear(stream, len(rows))
    assert heard.time_ns == [k * 10**7 for k in range(1, 41)]
    assert (heard.values, heard.skipped) == ([row[1:] for row in rows], len(bad))


def test_without_stamps_a_counter_tells_the_time_across_a_loss_and_a_wrap(tmp_path, udp):
    layout = write_layout(
        tmp_path / "l.toml", 'type = "u8", counter = true', *doubles(*RATE_FIELDS)
    )
    with opened(UdpImu, endpoint=ANY, layout=layout, rate_hz=100) as stream:
        for count in (253, 254, 255, 1, 2):
            udp.sendto(struct.pack(">B6d", count, *[0] * 6), address_of(stream.endpoint)[1])
        assert np.diff(hear(stream, 5).time_ns).tolist() == [10**7, 10**7, 2 * 10**7, 10**7]


def test_in_real_time_c_reads_the_wire(start_flight, sample, udp):
    samples, start, _ = simulate("parked", 100, 1)
    flight = start_flight(live_scenario(start, "udp", layout=sample, rate_hz=100, timeout_s=1))
    for row in samples:
        udp.sendto(packed(row), address_of(flight.source_endpoint)[1])
        udp.sendto(b"garbage", address_of(flight.source_endpoint)[1])
        time.sleep(0.01)
    summary = flight.wait(60)
    assert (summary["samples"], summary["rejected"]) == (100, 100)


def test_a_tasks_input_shares_the_socket_and_its_output_comes_in_the_reply(
    start_flight, tmp_path, sample, udp
):
    stick = write_layout(tmp_path / "stick.toml", 'type = "u8", value = 1', *doubles("roll"))
    answer = write_layout(tmp_path / "answer.toml", 'name = "surfaces.aileron", type = "i8"')
    samples, start, _ = simulate("parked", 100, 0.12)

    def follow(context):
        context.publish(aileron=2 * (context.read("stick") or {"roll": 0.0})["roll"])

    task = Task("follow", follow, 100, reads=["stick"], topic="surfaces", fields=["aileron"])
    scenario = live_scenario(start, "udp", layout=sample, reply=answer, lockstep=True, rate_hz=100)
    scenario["inputs"] = [{"topic": "stick", "fields": ["roll"], "layout": stick}]
    flight = start_flight(scenario, clock="external", tasks=[task])
    udp.connect(address_of(flight.source_endpoint)[1])
    ailerons = []
    for index, row in enumerate(samples):
        if index in (4, 8):
            udp.send(struct.pack(">Bd", 1, 21 if index == 4 else -100))
        udp.send(packed(row))
        ailerons += struct.unpack("b", udp.recv(9))
    assert list(dict.fromkeys(ailerons)) == [0, 42, -128]


def test_the_simulator_plays_samples_and_fixes_through_layouts(start_flight, tmp_path, sample):
    place = doubles("time_s", "lat_deg", "lon_deg", "height_m")
    fix = write_layout(tmp_path / "fix.toml", 'type = "u8", value = 2', *place)
    answer = write_layout(tmp_path / "answer.toml", 'name = "ok", type = "u8"')
    aids = {"aids": {"gnss": {"layout": fix}}}
    samples, start, _ = simulate("manoeuvres", 100, 3)
    scenario = live_scenario(start, "udp", layout=sample, reply=answer, lockstep=True, rate_hz=100)
    scenario["imu"]["grade"] = "tactical"
    flight = start_flight(scenario | aids, clock="external", out=tmp_path / "out")
    played = {"imu": {"flight": "manoeuvres", "rate_hz": 100}} | aids
    sent = hil.simulate(
        played, to=flight.source_endpoint, layout=sample, lockstep=True, duration_s=3
    )["sent"]
    until(lambda: flight.command("status")["samples"] == 300)
    flight.stop()
    assert sent["imu"] == 300 and read_csv(tmp_path / "out/filter.csv")["gnss_used"][-1] >= 2
    last = read_csv(tmp_path / "out/motion.csv")[-1]
    assert last["heading_deg"] == pytest.approx(navigate(samples, start)["heading_deg"][-1], abs=1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"endpoint": "udp://0.0.0.0:0"}, "--insecure"),
        ({"lockstep": True, "rate_hz": 100}, "go together"),
        ({"layout": "xplane"}, "it lacks gyro_x_radps"),
    ],
)
def test_what_cannot_work_is_refused(sample, keys, cause):
    imu = {"source": "udp", "endpoint": ANY, "layout": sample} | keys
    with pytest.raises(InputError, match=cause):
        Flight({"imu": imu, "initial": INITIAL}, clock="external", endpoint=None).run()


@pytest.mark.parametrize("source", ["udp", "zmq"])
@pytest.mark.parametrize(
    ("keys", "clock", "lacking"),
    [({}, "external", "imu.rate_hz"), ({"rate_hz": 100}, "realtime", "--clock external")],
)
def test_lockstep_names_what_it_lacks(sample, source, keys, clock, lacking):
    imu = {"source": source, "lockstep": True, "endpoint": ANY_PORT, **keys}
    if source == "udp":
        imu |= {"endpoint": ANY, "layout": sample, "reply": sample}
    with pytest.raises(InputError, match=f"imu.lockstep: needs {lacking}"):
        Flight({"imu": imu, "initial": INITIAL}, clock=clock, endpoint=None).run()
