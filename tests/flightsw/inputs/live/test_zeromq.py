import contextlib
import time

import msgpack
import numpy as np
import pytest
import zmq

import flightsw
from flightsw import InputError, Subscriber
from tests.support import (
    INCREMENTS,
    OUTPUT_RATES,
    assert_same_bits,
    events,
    fly,
    live_scenario,
    log_scenario,
    read_csv,
    simulate,
)


def sample(row, **changes):
    return [
        b"imu",
        msgpack.packb(dict(zip(INCREMENTS.split(","), row.tolist(), strict=True)) | changes),
    ]


END = [b"end", msgpack.packb({})]


@contextlib.contextmanager
def sender(flight):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = socket.sndtimeo = 30_000
        socket.connect(flight.source_endpoint)
        yield socket.send_multipart


def garbage(row):
    yield sample(row)
    yield sample(row, dv_x_mps="fast")
    yield sample(row, dv_x_mps=True)
    yield sample(row, time_s=row[0] + 0.001, dv_z_mps=float("nan"))
    yield sample(row, time_s=1e300)
    yield sample(row, time_s=row[0] - 0.5)
    yield sample(row, time_s=row[0] + 1000)
    yield sample(row, time_s=row[0] + 0.001, padding="x" * 2_000_000)
    yield [b"imu", msgpack.packb({"time_s": row[0] + 0.001})]
    yield [b"imu", sample(row)[1][:-3]]
    yield [b"imu", msgpack.packb([1, 2])]
    yield [b"imu"]
    yield [*sample(row), b"extra"]
    yield [b"\xff", b""]


@pytest.mark.parametrize("is_dirty", [False, True])
def test_a_flight_by_wire_has_the_bits_of_the_same_by_file(start_flight, tmp_path, is_dirty):
    samples, start, _ = simulate("manoeuvres", 400, 5)
    _, by_file = fly(tmp_path / "file", log_scenario(tmp_path, samples, start))
    flight = start_flight(live_scenario(start), clock="external", out=tmp_path)
    with sender(flight) as send:
        for index, row in enumerate(samples):
            send(sample(row))
            for frames in garbage(row) if is_dirty and index % 250 == 3 else ():
                send(frames)
        send(END)
    summary = flight.wait(60)
    assert (summary["duplicates"], summary["rejected"]) == (8 * is_dirty, 8 * 13 * is_dirty)
    for topic, rate_hz in OUTPUT_RATES.items():
        by_wire = read_csv(tmp_path / f"{topic}.csv")
        assert len(by_wire) == 5 * rate_hz
        assert_same_bits(by_wire, by_file[topic])


def test_a_sender_that_restarts_its_clock_loses_nothing(start_flight, tmp_path):
    samples, start, _ = simulate("manoeuvres", 100, 8)
    expected = fly(tmp_path / "file", log_scenario(tmp_path, samples, start))[0]["state"]
    flight = start_flight(live_scenario(start), clock="external", out=tmp_path)
    with sender(flight) as send:
        for row in samples:
            send(sample(row, time_s=row[0] - 4 * (row[0] > 4)))
        send(END)
    assert flight.wait(60)["state"] == expected
    assert [e["time_s"] for e in events(tmp_path) if e["kind"] == "restart"] == ["4.01"]


def test_outputs_stay_on_the_clock_when_the_sender_stops_and_replay(start_flight, tmp_path):
    samples, start, _ = simulate("manoeuvres", 200, 1.5)
    options = {"out": tmp_path, "record": tmp_path / "run.mcap", "duration_s": 3}
    flight = start_flight(live_scenario(start), **options)
    with sender(flight) as send:
        began_s = time.monotonic()
        for row in np.vstack([samples[:100], samples[110:]]):
            time.sleep(max(began_s + row[0] - time.monotonic(), 0))  # the sender's own pace
            send(sample(row))
    summary = flight.wait(60)
    motion, sent = read_csv(tmp_path / "motion.csv"), summary["topics"]["motion"]
    assert (summary["samples"], sent["messages"] + sent["skipped"]) == (290, 768)
    age_s = (
        motion["time_s"] - samples[:, 0][np.r_[0:100, 110:300]][motion["imu_seq"].astype(int) - 1]
    )
    is_clear = (motion["imu_seq"] > 0) & (motion["imu_seq"] != 100)
    # The message after a silence carries more than its own period.
    is_clear[1:] &= (
        (age_s[:-1] < 0.05) & (motion["imu_seq"][:-1] > 0) & (np.diff(motion["seq"]) == 1)
    )
    assert motion["valid"][is_clear].tolist() == (age_s[is_clear] < 0.05 - 1e-9).tolist()
    assert not motion["valid"][motion["time_s"] >= 1.55].any()
    result = flightsw.verify(tmp_path / "run.mcap")
    assert (result["ok"], result["messages"]["motion"]) == (True, len(motion))


def test_rates_and_a_barometer_come_by_wire_too(start_flight):
    start = simulate("parked", 100, 1)[1]
    scenario = {**live_scenario(start), "aids": {"baro": {}}, "navigation": {"vertical": "held"}}
    flight = start_flight(scenario, clock="external", duration_s=1, wait_subscribers=1)
    rates = dict.fromkeys(flightsw.state.RATE_FIELDS, 0) | {
        "gyro_z_radps": 0.1,
        "accel_z_mps2": -9.8,
    }
    with sender(flight) as send, Subscriber("nav", flight.endpoint):
        for k in range(1, 301):
            send([b"baro", msgpack.packb({"time_s": k / 100, "altitude_m": 123})])
            send([b"imu", msgpack.packb({"time_s": k / 100, **rates})])
        state = flight.wait(60)["state"]
    assert state["height_m"] == pytest.approx(123)
    assert state["heading_deg"] == pytest.approx(60 + np.degrees(0.1), abs=0.01)


def test_a_flight_that_has_heard_nothing_says_so_and_stops(start_flight):
    flight = start_flight(live_scenario(simulate("parked", 100, 1)[1]))
    assert flight.command("status")["mode"] == "waiting"
    with pytest.raises(InputError, match="waiting for its first samples"):
        flight.command("pause")
    flight.command("stop")
    assert flight.wait(30)["samples"] == 0
