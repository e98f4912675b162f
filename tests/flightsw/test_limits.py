"""Past each limit of docs/limits.md comes a clear refusal, under caps on memory and on work."""

import io
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import lz4.frame
import msgpack
import pytest
import zmq
import zstandard
from mcap.data_stream import RecordBuilder
from mcap.records import Chunk
from mcap.writer import Writer

import flightsw
from flightsw import Flight, InputError, Task
from flightsw.bus.requests import reply_to
from flightsw.bus.subscriber import unpack
from flightsw.inputs.live.zeromq import ZmqImu
from flightsw.recording.format import HEAD
from flightsw.runtime.commands import parse
from tests.flightsw.inputs.live.wires import hear, opened
from tests.fuzz.memory import cap_memory
from tests.fuzz.recordings import record, written
from tests.support import ANY_PORT, INCREMENTS

MIB = 1 << 20
LOG = '[imu]\nsource = "log"\npath = "imu.csv"\n[initial]\nlat_deg = 1\nlon_deg = 2\nheight_m = 3\n'


def cap():
    cap_memory(256 * MIB)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.fixture(scope="module")
def capped():
    """Calls a function of the package in a process that has the caps."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(exec, "from tests.flightsw.test_limits import cap; cap()").result()
        yield lambda function, *values, **keys: pool.submit(function, *values, **keys).result()


def entries(table, text, count):
    return f"[[{table}]]\n{text}\n" * count


SCENARIOS = {
    "size": ("# " + "x" * MIB, "over 1 MiB"),
    "dotted key": ("a" + ".a" * 400_000 + " = 1", "nest over 32 deep"),
    "quoted key": ("[a" + ' . "a"' * 100_000 + "]", "nest over 32 deep"),
    "lists": ("imu.x = " + "[" * 400 + "]" * 400, "nest over 32 deep"),
    "more lists": ("imu.x = " + "[" * 400_000, "nest over 32 deep"),
    "text": (f'imu.flight = "{"x" * 4097}"', "imu.flight: the text is longer than 4096"),
    "segments": (entries("imu.segments", "duration_s = 1", 10_001), "the most is 10000"),
    "faults": (entries("imu.faults", 'kind = "nan"\nat_s = 1', 101), "the most is 100"),
    "vibrations": (entries("imu.vibrations", "frequency_hz = 1", 33), "the most is 32"),
    "tasks": (entries("tasks", 'call = "a:b"\nrate_hz = 1', 9000), "the most is 64"),
    "task's rate": (entries("tasks", 'call = "a:b"\nrate_hz = 100001', 1), "and 100000"),
    "IMU's rate": ("imu.rate_hz = 8193", "between 25 and 8192"),
    "output's rate": ("outputs.nav.rate_hz = 2001", "2000"),
    "height": ("initial.height_m = 1e308", "starts within"),
    "amplitude": (
        entries("imu.vibrations", "frequency_hz = 1\nangle_deg = [0, 0, 1e308]", 1),
        "<=",
    ),
    "home": (LOG.replace("imu.csv", "~nobody-at-all/imu.csv"), "names no user's home"),
}


@pytest.mark.parametrize("case", SCENARIOS)
def test_a_scenario_past_a_limit_is_refused(capped, tmp_path, case):
    text, words = SCENARIOS[case]
    (path := tmp_path / "big.toml").write_text(text)
    with pytest.raises(InputError, match=f"big.toml.*{words}"):
        capped(Flight, path, clock="virtual", endpoint=None)


def test_a_motion_that_would_take_gigabytes_to_follow_is_refused():
    scenario = {"imu": {"vibrations": [{"frequency_hz": 9, "angle_deg": [0, 0, 10_000]}]}}
    with pytest.raises(InputError, match="too fast or too rough"):
        Flight(scenario, clock="virtual", endpoint=None)


def test_a_line_of_a_gigabyte_is_refused(capped, tmp_path):
    (tmp_path / "log.toml").write_text(LOG)
    with (tmp_path / "imu.csv").open("w") as file:
        file.write(INCREMENTS + "\n" + "1," * 4096)
        file.truncate(1 << 30)
    with pytest.raises(InputError, match=r"imu.csv:2: the line is longer than 64 KiB"):
        capped(Flight, tmp_path / "log.toml", clock="virtual", endpoint=None)


def test_a_log_that_is_too_fast_is_refused(capped, tmp_path):
    (tmp_path / "log.toml").write_text(LOG)
    rows = (f"{k / 25_000},0,0,0,0,0,0" for k in range(300))
    (tmp_path / "imu.csv").write_text("\n".join([INCREMENTS, *rows]))
    with pytest.raises(InputError, match=r"20,?000"):
        capped(Flight, tmp_path / "log.toml", clock="virtual", endpoint=None)


def test_too_many_tasks_or_fields_are_refused():
    with pytest.raises(InputError, match="to 64 tasks"):
        Flight(tasks=[Task(f"t{k}", print, 1) for k in range(60)], clock="virtual", endpoint=None)
    with pytest.raises(InputError, match="at most 64 fields"):
        Task("wide", print, 1, topic="wide", fields=[f"f{k}" for k in range(65)])


@pytest.mark.parametrize(
    "value",
    [b"\x91" * 1000 + b"\1", b"\xdd\0\x08\0\0" * 1000 + bytes(MIB // 2), b"\x81\xc4\1k\1"],
    ids=["deep", "claims gigabytes", "key of bytes"],
)
def test_a_message_that_could_not_be_shown_is_malformed(capped, value):
    payload = b"\x81\xa7command" + value
    assert capped(unpack, payload) is None
    assert "one msgpack map" in capped(reply_to, [payload], parse)["error"]


def test_a_live_message_past_the_limit_is_dropped_and_the_next_is_taken():
    sample = dict.fromkeys(INCREMENTS.split(","), 1.0)
    with (
        opened(ZmqImu, endpoint=ANY_PORT) as stream,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(stream.endpoint)
        for padding in (65_536, 65_000):
            sender.send_multipart([b"imu", msgpack.packb(sample | {"note": "x" * padding})])
        heard = hear(stream, 1)
    assert heard.skipped == 1
    assert "at most 65536 bytes" in heard.causes[0]


def test_a_request_past_the_limit_is_refused_before_it_is_sent(tmp_path):
    with pytest.raises(InputError, match="at most 65536 bytes"):
        flightsw.command("reject", endpoint=f"ipc://{tmp_path}/none", aid="x" * 65_536)


def test_steps_and_waiting_changes_are_bounded():
    with Flight({"imu": {"rate_hz": 50}}, endpoint=None) as flight:
        flight.command("pause")
        with pytest.raises(InputError, match="the most is 100"):
            flight.command("step", samples=101)
        with pytest.raises(InputError, match="too many changes"):
            for _ in range(1000):
                flight.command("reset")


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    return record(tmp_path_factory.mktemp("limits") / "seed.mcap").head.to_metadata()


def begun(head):
    file = io.BytesIO()
    writer = Writer(file)
    writer.start()
    writer.add_metadata(HEAD, head)
    writer.flush()
    return file.getvalue()


def bomb(head, compression, data):
    builder = RecordBuilder()
    sizes = {"uncompressed_size": 100, "uncompressed_crc": 0}
    times = {"message_start_time": 0, "message_end_time": 0}
    Chunk(compression=compression, data=data, **sizes, **times).write(builder)
    return begun(head) + builder.end()


def zeros(packer, start=b""):
    """More of them than the cap has room for."""
    return start + b"".join(packer.compress(bytes(MIB)) for _ in range(300)) + packer.flush()


def lz4_zeros():
    packer = lz4.frame.LZ4FrameCompressor()
    return zeros(packer, packer.begin())


def zstd_zeros(size):
    return zeros(zstandard.ZstdCompressor(1).compressobj(size))


RECORDINGS = {
    "record": (lambda head: begun(head) + b"\x06" + bytes(7) + b"\1" + b"\x7f" * 99, "damaged"),
    "lz4": (lambda head: bomb(head, "lz4", lz4_zeros()), "expands to over 16 MiB"),
    "zstd": (lambda head: bomb(head, "zstd", zstd_zeros(300 * MIB)), "expands to over 16 MiB"),
    "zstd of no size": (lambda head: bomb(head, "zstd", zstd_zeros(-1)), "damaged near byte"),
    "topics": (lambda head: written(head, [(f"t{k}", 0, b"\x80") for k in range(257)]), "256"),
    "time": (lambda head: written(head, [("nav", 2**63, b"\x80")]), "time is out of range"),
    "head": (lambda head: written(head | {"scenario": "[" * 9999}, []), "first record is damaged"),
}


@pytest.mark.parametrize("case", RECORDINGS)
def test_a_recording_past_a_limit_is_refused(capped, head, tmp_path, case):
    make, words = RECORDINGS[case]
    (path := tmp_path / "big.mcap").write_bytes(make(head))
    with pytest.raises(InputError, match=f"big.mcap.*{words}"):
        capped(flightsw.replay, path, clock="virtual", endpoint=ANY_PORT)


def test_verifying_holds_only_so_many_inputs(head, tmp_path, monkeypatch):
    monkeypatch.setattr("flightsw.runtime.recomputer.MAX_WAITING", 10)
    sample = msgpack.packb(dict.fromkeys(INCREMENTS.split(","), 1.0) | {"time_ns": 10**9})
    (path := tmp_path / "big.mcap").write_bytes(written(head, [("imu", 0, sample)] * 11))
    assert "no output to compare" in flightsw.verify(path)["difference"]
