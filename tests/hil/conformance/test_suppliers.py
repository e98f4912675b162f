"""The checker on another publisher's messages, with made-up arrival times."""

import json
import math
import random
import runpy
import threading
from xml.etree import ElementTree

import msgpack
import pytest
import zmq
from mcap.writer import Writer

import hil
from hil.conformance.feeds import Heard, Receipt
from hil.conformance.judge import judge
from hil.conformance.profile import load_profile
from tests.support import ANY_PORT, ROOT

messages = runpy.run_path(str(ROOT / "examples/interface/supplier.py"))["messages"]


class Stream(list):
    name, malformed, is_whole, lever_arms, notes = "made up", 0, False, (), ()
    was_interrupted = False


def heard(duration_s=5, late=lambda topic, time_s: 0.0002, doubt=lambda late_s: 0):
    stream = Stream()
    for topic, fields in messages(duration_s, 0):
        late_s = late(topic, fields["time_s"])
        arrival = Receipt(fields["time_s"] + late_s, late_s, doubt(late_s))
        stream.append(Heard(topic, fields, arrival))
    stream.end_s = duration_s
    return stream


def row(stream, name, profile=None):
    rows = judge(stream, load_profile(profile))["checks"]
    return next(r for r in rows if f"{r['topic']}.{r['check']}" == name)


def failures(stream, profile=None):
    return judge(stream, load_profile(profile))["failures"]


def maps(stream, topic):
    return [message.fields for message in stream if message.topic == topic]


def stall(at_s, length_s):
    return lambda _, t: at_s + length_s - t if at_s <= t < at_s + length_s else 0.0002


def write_mcap(path, encoding, encode, pairs):
    with path.open("wb") as file:
        writer, channels = Writer(file), {}
        writer.start()
        writer.add_message(writer.register_channel("camera", "cdr", 0), 17 * 10**17, b"\0", 0)
        for topic, fields in pairs:
            if topic not in channels:
                channels[topic] = writer.register_channel(f"/{topic}", encoding, 0)
            writer.add_message(
                channels[topic], 17 * 10**17 + fields["release_ns"], encode(fields), 0
            )
        writer.finish()
    return path


@pytest.mark.parametrize(
    ("encoding", "encode"),
    [
        ("msgpack", lambda fields: msgpack.packb(fields, use_single_float=True)),
        ("msgpack", lambda fields: msgpack.packb({k: float(v) for k, v in fields.items()})),
        ("json", lambda fields: json.dumps(fields).encode()),
    ],
)
def test_anyone_s_mcap_of_the_required_fields_passes(tmp_path, encoding, encode):
    result = hil.check(write_mcap(tmp_path / "a.mcap", encoding, encode, messages(2, 0)))
    assert (result["failures"], result["messages"]) == ([], 2 * 386)
    assert {r["verdict"] for r in result["checks"] if r["check"] == "latency"} == {"not judged"}


def test_text_from_the_wire_stays_text(tmp_path):
    pairs = list(messages(1, 0))
    pairs[0][1]["roll_deg"] = "</a>&\x1b[2J\x00"
    path = write_mcap(tmp_path / "<\x01>.mcap", "msgpack", msgpack.packb, pairs)
    hil.check(path, junit=tmp_path / "j.xml")
    (failure,) = ElementTree.parse(tmp_path / "j.xml").iter("failure")
    assert r"roll_deg is '</a>&\x1b[2J\x00', not a number" in failure.get("message")


@pytest.mark.parametrize("seed", range(10))
def test_two_seconds_on_a_noisy_machine_pass(seed):
    draw = random.Random(seed)
    stalled = stall(draw.choice([0, 0.8, 1.79]), 0.04)
    stream = heard(2, lambda topic, t: stalled(topic, t) + draw.expovariate(1 / 0.0006))
    assert failures(stream) == []


def test_a_late_joiner_has_lost_nothing():
    stream = heard()
    del stream[:700]
    assert failures(stream) == []


def test_a_sender_whose_clock_runs_slow_fails_though_its_stamps_are_right():
    draw = random.Random(1)
    stream = heard(5, lambda _, t: 0.002 * t + draw.expovariate(1 / 0.0005))
    assert {"control.rate", "motion.rate"} <= set(failures(stream))


def test_a_short_delay_fails_and_a_stall_of_the_same_length_does_not():
    delayed = heard(5, lambda topic, t: 0.05 if topic == "motion" and 2 <= t < 2.1 else 0)
    assert failures(delayed) == ["motion.jitter", "motion.latency"]
    assert failures(heard(5, stall(2, 0.05))) == []


def test_a_long_stall_fails_unless_it_was_the_checker_s_own():
    assert "motion.latency" in failures(heard(5, stall(2, 0.15)))
    assert failures(heard(5, stall(2, 0.15), lambda late_s: 0.15 * (late_s > 0.001))) == []


def test_a_steady_delay_is_latency_and_not_jitter():
    assert failures(heard(2, lambda *_: 0.008)) == ["motion.latency"]


def test_another_clock_s_latency_is_not_judged():
    stream = heard(2)
    stream[:] = [m._replace(arrival=m.arrival._replace(late_s=-1.7e9)) for m in stream]
    assert row(stream, "nav.latency")["verdict"] == "not judged"
    assert failures(stream) == []


@pytest.mark.parametrize(
    ("topic", "change", "expected"),
    [
        ("nav", {"track_deg": 360.0}, ["nav.ranges"]),
        ("nav", {"height_m": math.nan}, ["nav.ranges"]),
        ("nav", {"height_m": math.nan, "valid": False}, ["nav.validity"]),
        ("nav", {"height_m": None}, ["nav.schema"]),
        ("nav", {"imu_seq": 1.5}, ["nav.schema"]),
        ("nav", {"time_s": 1e300}, ["nav.gaps", "nav.ranges"]),
        ("nav", {"height_m": 101}, ["nav+motion.agreement"]),
        ("nav", {"extra": [1, "a"]}, []),
        ("attitude", {"dv_n_mps": 0.1}, ["attitude+motion.agreement"]),
        ("control", {"time_s": 0.039}, ["control.order"]),
    ],
)
def test_one_bad_message_fails_by_name(topic, change, expected):
    stream = heard(2)
    maps(stream, topic)[5 if topic == "nav" else 3].update(change)
    assert failures(stream) == expected


def test_a_repeated_message_is_out_of_order():
    stream = heard(2)
    stream.insert(0, stream[0])
    assert failures(stream) == ["attitude.order"]


def test_increments_must_add_up_to_their_totals():
    stream = heard(2)
    for fields in maps(stream, "control"):
        fields["total_dv_z_mps"] = -9.806 * fields["time_s"]
    assert row(stream, "control.increments")["verdict"] == "pass"
    maps(stream, "control")[9]["dv_z_mps"] *= 1.001
    assert failures(stream) == ["control.increments"]


def test_a_freeze_is_found_without_totals():
    stream = heard(3)
    for fields in maps(stream, "control"):
        fields["gyro_x_radps"] = math.sin(min(fields["time_s"], 2.5))
    for fields in maps(stream, "nav"):
        fields["vn_mps"] = 100
    assert {"control.freeze", "nav.freeze"} <= set(failures(stream))


def test_accuracy_is_the_rms_error_against_the_truth():
    stream = heard(2)
    for fields in maps(stream, "nav"):
        truth = fields | {"heading_deg": 359.968, "pitch_deg": 0.01, "height_m": 103}
        stream.append(Heard("truth", truth, Receipt(0)))
    assert failures(stream) == ["motion.accuracy"]
    assert row(stream, "motion.accuracy")["detail"] == (
        "RMS position 3 m, velocity 0 m/s, level 0.00707° (limit 0.01°), "
        "azimuth 0.032° (over 0.03°)"
    )


def test_a_profile_changes_what_is_demanded():
    stream = heard(2)
    for fields in maps(stream, "nav"):
        del fields["track_deg"]
    assert "lacks track_deg" in row(stream, "nav.schema")["detail"]
    assert failures(stream, {"topics": {"nav": {"fields": ["lat_deg"]}}}) == []
    assert failures(stream, {"all": {"skip": ["schema"]}}) == []
    profile = {"nav": {"fields": [], "ranges": {"height_m": [0, 50]}}, "radar": {"rate_hz": 10}}
    assert failures(stream, {"topics": profile}) == ["nav.ranges", "radar.silence"]


@pytest.fixture
def publisher():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        socket.bind(ANY_PORT)
        yield socket


def test_a_silent_endpoint_fails_and_the_check_ends_by_itself(publisher):
    result = hil.check(endpoint=publisher.last_endpoint.decode(), profile={"wait_s": 0.2})
    assert result["failures"] == [f"{t}.silence" for t in ("nav", "attitude", "control", "motion")]


def test_a_live_endpoint_s_loss_and_garbage_are_named(publisher):
    def publish():
        for _ in range(5):  # the four outputs, and the truth
            publisher.recv()
        publisher.send_multipart([b"nav", b"\xc1"])
        for topic, fields in messages(0.1, 0):
            if (topic, fields["seq"]) != ("control", 1):
                publisher.send_multipart([topic.encode(), msgpack.packb(fields)])

    endpoint, thread = publisher.last_endpoint.decode(), threading.Thread(target=publish)
    thread.start()
    result = hil.check(endpoint=endpoint, duration_s=2, profile={"wait_s": 60})
    thread.join()
    assert {"control.gaps", "bus.schema", "motion.silence"} <= set(result["failures"])
    assert "motion.gaps" not in result["failures"]
