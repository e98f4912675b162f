import json
import resource
import signal
import subprocess
import sys
import time

import msgpack
import pytest
import zmq
from mcap.reader import make_reader
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

import flightsw
from flightsw import Flight, InputError, Subscriber, Task
from tests.support import (
    ANY_PORT,
    OUTPUT_RATES,
    Running,
    assert_same_bits,
    cli,
    fly,
    log_scenario,
    read_csv,
    simulate,
    state_at,
)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A three-second flight with a user's topic and a command, and its CSV files beside it."""
    folder = tmp_path_factory.mktemp("recorded")

    def step(context):
        context.publish(height_m=context.state.height_m)
        if context.seq == 5:
            flight.command("set-position", lat_deg=1, lon_deg=2, height_m=3)

    task = Task("mine", step, 4, topic="mine", fields=["height_m"])
    options = {"out": folder, "record": folder / "run.mcap", "tasks": [task], "duration_s": 3}
    flight = Flight(clock="virtual", endpoint=None, **options)
    flight.run()
    return folder / "run.mcap"


def rewrite(source, target, topic, index, change):
    """Copy a recording with the mcap library alone, changing one message."""
    with source.open("rb") as old, target.open("wb") as new:
        writer, channels, seen = Writer(new), {}, 0
        writer.start()
        for record in StreamReader(old).records:
            if isinstance(record, Metadata):
                writer.add_metadata(record.name, record.metadata)
            elif isinstance(record, Schema):
                schema = writer.register_schema(record.name, record.encoding, record.data)
            elif isinstance(record, Channel) and record.id not in channels:
                channels[record.id] = (
                    record.topic,
                    writer.register_channel(record.topic, "msgpack", schema),
                )
            elif isinstance(record, Message):
                name, channel = channels[record.channel_id]
                fields = msgpack.unpackb(record.data)
                if name == topic and (seen := seen + 1) == index + 1:
                    change(fields)
                writer.add_message(channel, record.log_time, msgpack.packb(fields), record.log_time)
        writer.finish()
    return target


def test_a_recording_is_plain_mcap_with_every_input_and_output(recorded):
    with recorded.open("rb") as file:
        reader = make_reader(file)
        summary = reader.get_summary()
        head = next(reader.iter_metadata()).metadata
    by_channel = summary.statistics.channel_message_counts
    counts = {channel.topic: by_channel.get(id_, 0) for id_, channel in summary.channels.items()}
    expected = {topic: 3 * rate for topic, rate in OUTPUT_RATES.items()}
    assert (
        counts.items() >= {**expected, "imu": 3072, "command": 1, "mine": 12, "health": 3}.items()
    )
    assert head["format_version"] == "2"
    assert json.loads(head["scenario"])["imu"]["rate_hz"] == 1024


def test_a_run_under_load_with_commands_recomputes_bit_for_bit(tmp_path):
    spin = [sys.executable, "-c", "import time\nend = time.time() + 20\nwhile time.time() < end: 0"]
    with subprocess.Popen(spin) as first, subprocess.Popen(spin) as second:
        with Flight(endpoint=ANY_PORT, record=tmp_path / "run.mcap", wait_subscribers=1) as flight:
            bus = Subscriber("nav", flight.endpoint)
            for name, arguments in [
                ("set-position", {"lat_deg": -30, "lon_deg": 100, "height_m": 0}),
                ("reset", {"heading_deg": 10}),
            ]:
                bus.receive(30), bus.receive(30)
                flight.command(name, **arguments)
                (
                    flight.command("pause"),
                    flight.command("step", samples=40),
                    flight.command("resume"),
                )
            assert next(f for _, f in bus if f["lat_deg"] > 0 and f["heading_deg"] < 20)
            bus.close()
        first.kill(), second.kill()
    result = flightsw.verify(tmp_path / "run.mcap")
    assert (result["ok"], result["complete"]) == (True, True)
    assert result["messages"]["motion"] == flight.wait()["topics"]["motion"]["messages"]


def test_a_log_with_gaps_repeats_and_a_late_start_recomputes(tmp_path):
    samples, _, trajectory = simulate("manoeuvres", 100, 90)
    damaged = [*samples[:300], *samples[299:500], *samples[520:1000], *samples[8000:]]
    scenario = log_scenario(tmp_path, damaged, state_at(trajectory, 1.234))
    summary, _ = fly(tmp_path, scenario, record=tmp_path / "run.mcap")
    result = flightsw.verify(tmp_path / "run.mcap")
    assert (result["ok"], result["messages"]["nav"]) == (True, summary["topics"]["nav"]["messages"])


@pytest.mark.parametrize(
    ("topic", "index", "field", "words"),
    [
        ("imu", 1000, "dv_x_mps", "seq 98, at 0.98 s"),
        ("imu", 3071, "dtheta_z_rad", "an input is not the one"),
        ("imu", 5, "time_s", "time_s"),
        ("motion", 7, "q_x", "motion seq 7, at 0.02734375 s: q_x"),
    ],
)
def test_one_altered_value_is_named(recorded, tmp_path, topic, index, field, words):
    def nudge(fields):
        fields[field] += 1e-9

    result = cli("replay", rewrite(recorded, tmp_path / "x.mcap", topic, index, nudge), "--verify")
    assert result.returncode == 1
    assert words in result.stdout


def test_a_faithful_copy_verifies_and_a_flipped_byte_does_not(recorded, tmp_path):
    assert flightsw.verify(rewrite(recorded, tmp_path / "copy.mcap", "", 0, None))["ok"]
    data = bytearray(recorded.read_bytes())
    data[20_000] ^= 1
    (tmp_path / "flipped.mcap").write_bytes(data)
    assert "damaged" in flightsw.verify(tmp_path / "flipped.mcap")["difference"]


def test_a_killed_flight_leaves_a_recording_that_verifies(tmp_path):
    with Running("run", "--record", tmp_path / "run.mcap") as flight:
        give_up = time.monotonic() + 60
        while (tmp_path / "run.mcap").stat().st_size < 200_000:
            assert time.monotonic() < give_up
            time.sleep(0.01)
        flight.kill()
    result = flightsw.verify(tmp_path / "run.mcap")
    assert (result["ok"], result["complete"]) == (True, False)
    assert result["messages"]["motion"] > 100


def test_a_full_disk_is_reported_while_the_flight_goes_on(tmp_path):
    result = cli(
        *("run", "--duration", 30, "--clock", "virtual", "--endpoint", ANY_PORT, "--json"),
        *("--record", tmp_path / "run.mcap"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000)),
    )
    summary = json.loads(result.stdout)
    assert (summary["topics"]["motion"]["messages"], summary["events"]["file_failed"]) == (7680, 1)
    assert "run.mcap: File too large" in result.stderr
    assert flightsw.verify(tmp_path / "run.mcap")["ok"]


def test_a_recording_is_never_overwritten_unasked(tmp_path):
    path = tmp_path / "precious.mcap"
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        Flight(endpoint=None, record=path)
    assert path.read_text() == "precious"
    with pytest.raises(InputError, match="not an MCAP file"):
        flightsw.verify(path)
    fly(tmp_path, record=path, overwrite=True, duration_s=1)
    assert flightsw.verify(path)["ok"]


def test_a_subscriber_that_stops_reading_affects_no_other():
    with (
        Flight(endpoint=ANY_PORT, clock="virtual", duration_s=300, wait_subscribers=2) as flight,
        zmq.Context() as context,
        context.socket(zmq.SUB) as deaf,
        Subscriber("nav", flight.endpoint) as bus,
    ):
        deaf.rcvhwm = 1
        deaf.subscribe(b"")
        deaf.connect(flight.endpoint)
        assert [bus.receive(30).fields["seq"] for _ in range(1500)] == list(range(1500))


def test_a_stopped_process_catches_up_to_the_same_state(tmp_path):
    options = ("--duration", 3, "--wait-subscribers", 1, "--record", tmp_path / "run.mcap")
    with Running("run", "--json", "--out", tmp_path, *options) as flight:
        with Subscriber("nav", flight.endpoint) as bus:
            bus.receive(30)
        flight.send_signal(signal.SIGSTOP)
        time.sleep(2)  # the disturbance itself
        flight.send_signal(signal.SIGCONT)
        summary = flight.result()
    undisturbed, out = fly(tmp_path / "undisturbed", duration_s=3)
    assert summary["state"] == undisturbed["state"]
    motion, sent = summary["topics"]["motion"], read_csv(tmp_path / "motion.csv")
    assert motion["messages"] + motion["skipped"] == 768 > len(sent) == motion["messages"]
    assert_same_bits(sent, out["motion"][sent["seq"].astype(int)])
    assert flightsw.verify(tmp_path / "run.mcap")["ok"]


@pytest.mark.parametrize("pace", [("--clock", "virtual"), ("--speed", 10)])
def test_replay_publishes_what_was_recorded(recorded, pace):
    with (
        Running("replay", recorded, "--wait-subscribers", 1, *pace) as replay,
        Subscriber(["nav", "mine", "imu"], replay.endpoint) as bus,
    ):
        heard = [bus.receive(30) for _ in range(15 + 12)]
        replay.result()
    for topic in ("nav", "mine"):
        table = read_csv(recorded.parent / f"{topic}.csv")
        messages = [fields for name, fields in heard if name == topic]
        assert [m["height_m"] for m in messages] == table["height_m"].tolist()
        assert messages[0]["release_ns"] > table["release_ns"][-1]


def test_export_gives_the_run_s_csv_a_log_to_fly_and_json_mcap(recorded, tmp_path):
    assert (
        cli("export", recorded, "--out", tmp_path, "--foxglove", tmp_path / "f.mcap").returncode
        == 0
    )
    for topic in (*OUTPUT_RATES, "mine"):
        assert (tmp_path / f"{topic}.csv").read_text() == (
            recorded.parent / f"{topic}.csv"
        ).read_text()

    scenario = log_scenario(tmp_path / "..", [], simulate("manoeuvres", 100, 1)[1])
    scenario["imu"]["path"] = tmp_path / "imu.csv"
    again = fly(tmp_path / "again", scenario, duration_s=1)[1]["motion"]
    assert_same_bits(again, read_csv(tmp_path / "motion.csv")[:256])

    with (tmp_path / "f.mcap").open("rb") as file:
        schema, channel, message = next(make_reader(file).iter_messages("nav"))
    assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
    assert json.loads(message.data).keys() == json.loads(schema.data)["properties"].keys()
