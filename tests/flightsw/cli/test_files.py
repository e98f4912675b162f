"""No command replaces an input, whatever its flags, nor unasked a file that is not its own."""

import itertools
import os
import random
import shutil
from pathlib import Path

import pytest

from flightsw import Flight, InputError
from flightsw.cli import main
from tests.support import ANY_PORT, log_scenario, simulate

RUN = ["run", "s.toml", "--clock", "virtual", "--duration", "0.2", "--endpoint", ANY_PORT]
SCENARIO = """
imu = {source = "log", path = "motion.csv", grade = "tactical"}
initial = {lat_deg = 45, lon_deg = 10, height_m = 100, heading_deg = 60}
aids.gnss.path = "nav.csv"
tasks = [{call = "law.py:step", rate_hz = 1}]
"""
SIMULATED = 'tasks = [{call = "law.py:step", rate_hz = 1}]\n'
OF_RUN = ["s.toml", "motion.csv", "nav.csv", "law.py"]
SET_UP = ["--geoid-separation", "0", "--duration", "0.01", "--endpoint", "ipc://nobody"]
# A command up to its output option, its inputs, and the file that it would write into a folder.
OUTPUTS = [
    ([*RUN, "--record"], OF_RUN, None),
    ([*RUN, "--trace"], OF_RUN, None),
    ([*RUN, "--out"], OF_RUN, "control.csv"),
    ([*RUN, "--endpoint", "ipc://"], OF_RUN, None),
    ([*RUN, "--command-endpoint", "ipc://"], OF_RUN, None),
    ([*RUN, "--keys", "keys", "--trace"], ["keys/server.key_secret", "keys/client.key"], None),
    (["export", "a.mcap", "--out"], ["a.mcap", "motion.csv", "nav.csv"], "imu.csv"),
    (["export", "a.mcap", "--foxglove"], ["a.mcap", "motion.csv", "law.py"], None),
    (["export", "a.mcap", "--ros"], ["a.mcap"], None),
    (["export", "a.mcap", "--geojson"], ["a.mcap", "motion.csv"], None),
    (["export", "a.mcap", "--kml"], ["a.mcap"], None),
    (["smooth", "s.toml", "--duration", "0.2", "--out"], OF_RUN, None),
    (["compare", "a.mcap", "a.mcap", "--plot"], ["a.mcap"], None),
    (["replay", "a.mcap", "--clock", "virtual", "--endpoint", "ipc://"], ["a.mcap"], None),
    (["check", "a.mcap", "--junit"], ["a.mcap"], None),
    (["report", "a.mcap", "--trace", "t.json", "--out"], ["a.mcap", "t.json"], None),
    (["report", "a.mcap", "--trace", "t.json", "--png"], ["a.mcap"], "*.png"),
    (["simulate", "sim.toml", "--duration", "0.2", "--to"], ["sim.toml", "law.py"], "imu.csv"),
    (["campaign", "sim.toml", "--runs", "1", "--duration", "1", "--out"], ["sim.toml"], "*"),
    (["gateway", "arinc429", *SET_UP, "--settings", "w.toml", "--to"], ["w.toml"], None),
    (["keys"], ["s.toml"], "server.key"),
]
HAVE_NO_OVERWRITE = ("replay", "campaign", "keys")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    log_scenario(folder, *simulate("parked", 100, 2)[:2])
    (folder / "imu.csv").rename(folder / "motion.csv")
    (folder / "nav.csv").write_text("time_s,lat_deg,lon_deg,height_m\n1,45,10,100\n")
    (folder / "law.py").write_text("def step(context):\n    pass\n")
    (folder / "w.toml").write_text("# as they are\n")
    (folder / "s.toml").write_text(SCENARIO)
    (folder / "sim.toml").write_text(SIMULATED)
    return folder


@pytest.fixture
def run(original, tmp_path, monkeypatch, capsys):
    """Runs a command among the inputs, and gives its exit status and what it said."""
    shutil.copytree(original, tmp_path / "here")
    monkeypatch.chdir(tmp_path / "here")

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["flightsw", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, capsys.readouterr().err

    assert run(*RUN, "--duration", "2", "--record", "a.mcap", "--trace", "t.json")[0] == 0
    assert run("keys", "keys")[0] == 0
    return run


def disguised(name, rng, number):
    """Another name for a file."""
    path = Path(name)
    for step in range(rng.randrange(3)):
        other = Path(f"link-{number}-{step}.html")
        match rng.randrange(5):
            case 0:
                path = path.absolute()
            case 1:
                path = Path("keys/../../here", path)
            case 2:
                other.symlink_to(path)
                path = other
            case 3:
                other.hardlink_to(path.resolve())
                path = other
            case 4:
                other.symlink_to(path.parent)
                path = other / path.name
    return path


@pytest.mark.parametrize(("command", "inputs", "inside"), OUTPUTS, ids=lambda c: f"{c and c[-1]}")
def test_no_output_option_changes_an_input(run, command, inputs, inside):
    before = {name: Path(name).read_bytes() for name in inputs}
    rounds = 1 if command[-1] == "--png" else 6  # which draws before it knows its files' names
    if inside and "*" in inside:
        assert run(*command, "first")[0] == 0
        inside = min(path.name for path in Path("first").glob(inside) if path.is_file())
    for number, (name, _) in enumerate(itertools.product(inputs, range(rounds))):
        rng = random.Random(f"{command}{number}")
        target = disguised(name, rng, number)
        if inside:
            (folder := Path(f"out-{number}")).mkdir()
            rng.choice([os.link, os.symlink])(target.resolve(), folder / inside)
            target = folder
        is_joined = command[-1] == "ipc://"
        words = [*command[:-1], f"ipc://{target}"] if is_joined else [*command, str(target)]
        flags = ["--overwrite"] * (number % 2 and command[0] not in HAVE_NO_OVERWRITE)
        status, said = run(*words, *flags)
        assert status == 2, (words, said)
        assert (inside or target.name) in said or str(target) in said
        assert {name: Path(name).read_bytes() for name in inputs} == before, words


def test_an_export_does_not_replace_the_logs_of_the_run(run):
    Path("imu.csv").write_text(mine := Path("motion.csv").read_text())
    Path("elsewhere").mkdir()
    Path("elsewhere/imu.csv").write_text(mine)
    status, said = run("export", "a.mcap", "--out", "elsewhere")
    assert (status, "imu.csv" in said, len([*Path("elsewhere").iterdir()])) == (2, True, 1)
    assert run("export", "a.mcap", "--out", "elsewhere", "--overwrite")[0] == 0
    assert run("export", "a.mcap", "--out", "elsewhere")[0] == 0, "now they are its own"


@pytest.mark.parametrize(
    "command",
    [[*RUN, "--trace"], ["check", "a.mcap", "--junit"], ["report", "a.mcap", "--out"]],
)
def test_its_own_result_is_replaced_and_a_stranger_s_file_only_when_asked(run, command):
    Path("notes.html").write_text("mine")
    assert (run(*command, "notes.html")[0], Path("notes.html").read_text()) == (2, "mine")
    assert run(*command, "notes.html", "--overwrite")[0] < 2
    assert Path("notes.html").read_text() != "mine"
    assert run(*command, "notes.html")[0] < 2


def test_every_destination_is_checked_before_the_first_is_touched(tmp_path):
    options = {"clock": "virtual", "endpoint": None, "duration_s": 1, "out": tmp_path}
    Flight(**options).run()
    before = (tmp_path / "nav.csv").read_bytes()
    with pytest.raises(InputError, match="cannot write"):
        Flight(**options, record=tmp_path / "missing" / "a.mcap")
    assert (tmp_path / "nav.csv").read_bytes() == before
