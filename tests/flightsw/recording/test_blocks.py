"""Messages in bulk, against Python's own formatting, msgpack and the mcap library."""

import math

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

import flightsw
from flightsw import Flight, InputError, Task
from flightsw.recording.csv_rows import csv_rows
from flightsw.recording.mcap_reader import read_mcap
from flightsw.recording.messages import Messages, Record
from flightsw.recording.reader import Recording
from tests.support import cli, read_csv


def test_every_double_is_written_as_python_writes_it_and_so_reads_back():
    rng = np.random.default_rng(1)
    powers = np.array(
        [*(2.0**n for n in range(-1074, 1024)), *(float(f"1e{n}") for n in range(-323, 309))]
    )
    values = np.concatenate(
        [
            rng.integers(0, 2**64, 100_000, np.uint64).view(float),
            rng.integers(0, 3000, 3000, np.uint64).view(float),
            rng.integers(-(10**6), 10**6, 20_000) / 10.0 ** rng.integers(0, 9, 20_000),
            *(powers, np.nextafter(powers, 0), -np.nextafter(powers, np.inf)),
            [
                0.0,
                -0.0,
                math.inf,
                -math.inf,
                math.nan,
                1.7976931348623157e308,
                123456789012345680.0,
            ],
        ]
    )
    assert str(csv_rows(values.view([("x", float)])), "ascii").split() == [
        *map(repr, values.tolist())
    ]


def test_integers_and_booleans_are_written_whole():
    table = np.array([(-(2**63), True), (2**63 - 1, False), (0, True)], [("n", "i8"), ("b", "?")])
    assert bytes(csv_rows(table[::-1], ["b", "n"])) == b"1,0\n0,%d\n1,%d\n" % (2**63 - 1, -(2**63))


def test_a_table_holds_what_msgpack_reads_and_ends_where_the_shape_changes():
    wholes = (0, -1, 127, -33, 200, 70_000, -70_000, 2**62 + 1, -(2**63))
    maps = [{"n": n, "x": n / 3, "on": n > 0} for n in wholes]
    maps += [{"n": 1.5, "x": 0.0, "on": True}, {"n": 2**63, "x": 0.0, "on": True}, {"n": "text"}]
    messages = Messages.from_records([Record("t", 0, msgpack.packb(each)) for each in maps])
    (_, first), (_, second), (rest, third) = messages.runs()
    assert [*first.tolist(), *second.tolist()] == [tuple(each.values()) for each in maps[:-2]]
    assert (first.dtype["n"], second.dtype["n"], len(rest), third) == ("i8", "f8", 2, None)


@pytest.mark.parametrize(
    "options", [{"use_chunking": False}, *({"compression": c} for c in CompressionType)]
)
def test_whatever_the_mcap_library_writes_is_read(tmp_path, options):
    sent = [(1 + k % 2, 1000 * k, 7, bytes([k % 256]) * (k % 50)) for k in range(5000)]
    writer = Writer(str(tmp_path / "a.mcap"), chunk_size=9000, **options)
    writer.start()
    for name in "ab":
        writer.register_channel(name, "raw", 0)
    for channel, time_ns, late_ns, data in sent:
        writer.add_message(channel, time_ns, data, time_ns + late_ns)
    writer.finish()
    blocks = [item for item in read_mcap(tmp_path / "a.mcap") if isinstance(item, Messages)]
    assert [
        (e["topic"], e["time_ns"], e["late_ns"], block.data[e["at"] : e["at"] + e["size"]])
        for block in blocks
        for e in block.entries
    ] == sent


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    quiet = Task("quiet", lambda _: None, 1, topic="quiet", fields=["x"])
    scenario = {"imu": {"grade": "tactical"}, "aids": {"gnss": {}}}
    options = {"out": folder, "record": folder / "a.mcap", "duration_s": 30, "tasks": [quiet]}
    Flight(scenario, clock="virtual", endpoint=None, **options).run()
    return folder


def test_the_mcap_library_finds_our_messages_by_the_index(folder):
    ours = [record for record in Recording(folder / "a.mcap") if record.topic == "control"]
    with (folder / "a.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary, found = reader.get_summary(), reader.iter_messages("control", reverse=True)
        assert [message.data for _, _, message in found] == [each.payload for each in ours[::-1]]
        assert [each.name for each in reader.iter_metadata()] == ["flightsw", "flightsw.end"]
        data = (folder / "a.mcap").read_bytes()
    assert summary.statistics.chunk_count == len(summary.chunk_indexes) > 1
    assert summary.statistics.message_count == len(list(Recording(folder / "a.mcap")))
    for chunk in summary.chunk_indexes:
        assert {data[at] for at in chunk.message_index_offsets.values()} == {0x07}


def test_a_topic_comes_as_an_array_with_its_types(folder):
    motion, written = flightsw.read(folder / "a.mcap", "motion"), read_csv(folder / "motion.csv")
    assert motion.dtype.names == written.dtype.names
    assert all(np.array_equal(motion[name], written[name]) for name in motion.dtype.names)
    assert (motion.dtype["seq"], motion.dtype["valid"], len(motion)) == ("i8", "?", 30 * 256)
    assert flightsw.read(folder / "a.mcap", "filter")["status"][-1] == "tracking"
    assert flightsw.read(folder / "a.mcap", "quiet")["x"].shape == (0,)
    with pytest.raises(InputError, match=r"unknown topic 'motoin'.*motion"):
        flightsw.read(folder / "a.mcap", "motoin")


def test_users_choose_the_topics_that_are_written(folder, tmp_path):
    files = {"out": tmp_path / "run", "record": tmp_path / "b.mcap"}
    summary = Flight(
        clock="virtual", endpoint=None, duration_s=1, topics=["attitude"], **files
    ).run()
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["attitude.csv"]
    assert flightsw.verify(files["record"])["messages"] == {"attitude": 25} and summary["error"]
    assert cli("export", folder / "a.mcap", "--out", tmp_path / "two", "--topics", "nav,imu").stdout
    assert sorted(path.name for path in (tmp_path / "two").glob("*.csv")) == ["imu.csv", "nav.csv"]
    with pytest.raises(InputError, match="unknown topic 'navv'"):
        Flight(endpoint=None, topics=["navv"], out=tmp_path / "none")
