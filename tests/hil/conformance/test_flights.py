"""The checker on recordings of the flight software itself."""

import json
from xml.etree import ElementTree

import pytest

import flightsw
import hil
from flightsw import Flight, InputError
from tests.support import ROOT, cli

EXAMPLES = ROOT / "examples/interface"


def record(folder, scenario=None, duration_s=4, **overrides):
    path = folder / "run.mcap"
    options = {"clock": "virtual", "endpoint": None, "record": path}
    Flight(scenario, overrides=overrides, duration_s=duration_s, **options).run()
    return path


def verdicts(result):
    return {f"{row['topic']}.{row['check']}": row["verdict"] for row in result["checks"]}


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return record(tmp_path_factory.mktemp("healthy"))


def test_a_healthy_run_passes_and_everything_with_a_limit_is_judged(healthy):
    result = hil.check(healthy)
    assert (result["ok"], result["messages"]) == (True, 4 * (5 + 25 + 100 + 256))
    assert [name for name, verdict in verdicts(result).items() if verdict != "pass"] == [
        "nav.accuracy"
    ]
    assert {"motion.accuracy", "control.increments", "nav+motion.agreement"} < set(verdicts(result))


@pytest.mark.parametrize("flight", ["parked", "rolls", "loops"])
def test_other_flights_pass(tmp_path, flight):
    assert hil.check(record(tmp_path, flight))["failures"] == []


@pytest.mark.parametrize("topic", ["nav", "attitude", "control", "motion"])
@pytest.mark.parametrize(
    ("kind", "check"),
    [("drop", "gaps"), ("delay", "latency"), ("freeze", "freeze"), ("invalid", "validity")],
)
def test_each_fault_fails_by_name_and_blames_no_other_topic(tmp_path, topic, kind, check):
    fault = {"kind": kind, "after_s": 0.9, "duration_s": 0.4}
    fault |= {"delay_s": 0.3} if kind == "delay" else {}
    path = record(tmp_path, {"outputs": {topic: {"faults": [fault]}}}, 2)
    failures = hil.check(path)["failures"]
    assert f"{topic}.{check}" in failures
    assert all(topic in failure for failure in failures)


def test_a_drop_at_either_end_is_found(tmp_path):
    first, last = (
        {"faults": [{"kind": "drop", "after_s": t, "duration_s": 0.5}]} for t in (0, 3.5)
    )
    path = record(tmp_path, {"outputs": {"nav": first, "motion": last}})
    assert hil.check(path)["failures"] == ["nav.gaps", "motion.silence"]


@pytest.mark.parametrize("rate_hz", [50, 100.2])
def test_a_wrong_rate_fails_alone_unless_the_profile_asks_for_it(tmp_path, rate_hz):
    path = record(tmp_path, {"outputs": {"control": {"rate_hz": rate_hz}}})
    assert hil.check(path)["failures"] == ["control.rate"]
    assert hil.check(path, profile={"topics": {"control": {"rate_hz": rate_hz}}})["ok"]


def test_the_report_s_resolution_passes_and_a_coarser_one_fails(tmp_path):
    outputs = {
        "attitude": {"resolution": "r977"},
        "control": {"resolution": "r977"},
        "motion": {"dv_resolution_mps": 0.001},
    }
    assert hil.check(record(tmp_path, {"outputs": outputs}))["failures"] == ["motion.resolution"]


def test_coarse_angles_fail_resolution_agreement_and_accuracy(tmp_path):
    path = record(tmp_path, {"outputs": {"attitude": {"angle_resolution_deg": 0.5}}})
    expected = {"attitude.resolution", "attitude.accuracy", "nav+attitude.agreement"}
    assert expected <= set(hil.check(path)["failures"])


def test_a_consumer_imu_is_not_accurate_enough_for_the_antenna(tmp_path):
    failures = hil.check(record(tmp_path, {"imu": {"grade": "consumer"}}))["failures"]
    assert "motion.accuracy" in failures
    assert all(failure.endswith(".accuracy") for failure in failures)


def test_a_lever_arm_is_read_from_our_recording_and_must_be_declared_for_another(tmp_path):
    path = record(tmp_path, {"outputs": {"motion": {"lever_arm_m": [3, 0, 0]}}})
    assert hil.check(path)["ok"]
    flightsw.export(path, foxglove=tmp_path / "json.mcap")
    assert "nav+motion.agreement" in hil.check(tmp_path / "json.mcap")["failures"]
    profile = {"topics": {"motion": {"has_lever_arm": True}}}
    assert hil.check(tmp_path / "json.mcap", profile=profile)["ok"]


def test_the_command_names_the_example_s_faults_in_its_table_and_in_junit(tmp_path):
    done = cli("check", record(tmp_path, EXAMPLES / "faults.toml"), "--junit", tmp_path / "j.xml")
    cases = ElementTree.parse(tmp_path / "j.xml").iterfind(".//testcase[failure]")
    failed = [case.get("name") for case in cases]
    assert {"nav.freeze", "attitude.validity", "control.gaps", "motion.latency"} <= set(failed)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, f"FAIL: {', '.join(failed)}")


def test_the_command_passes_a_run_that_suits_the_example_profile(tmp_path):
    path = record(tmp_path, **{"outputs.control.rate_hz": 50})
    done = cli("check", path, "--profile", EXAMPLES / "profile.toml", "--duration", 2, "--json")
    assert (done.returncode, json.loads(done.stdout)["messages"]) == (0, 2 * (5 + 25 + 50))


def test_a_cut_off_recording_says_so(healthy, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(healthy.read_bytes()[:-30])
    result = hil.check(tmp_path / "cut.mcap")
    assert result["ok"]
    assert "cut off" in result["notes"][0]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[topics.nav]\nrate = 4", r"p.toml:2: topics.nav.rate: .*Did you mean 'rate_hz'"),
        ("[topics.moton]\nlost_percent = 1", r"p.toml:1: .*Did you mean 'motion'"),
        ("[all]\nskip = ['latncy']", r"p.toml:2: .*Did you mean 'latency'"),
        ("[all]\non_time_percent = 101", r"p.toml:2: all.on_time_percent"),
        ("[all]\nenabled = false", "nothing to check"),
        ("[topics.nav]\nranges = {height = [0, 1]}", r"p.toml:2: .*Did you mean 'height_m'"),
    ],
)
def test_a_bad_profile_is_refused_with_its_line(healthy, tmp_path, text, error):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=error):
        hil.check(healthy, profile=tmp_path / "p.toml")


def test_bad_arguments_are_refused(healthy):
    with pytest.raises(InputError, match="not an MCAP file"):
        hil.check(ROOT / "README.md")
    with pytest.raises(InputError, match="another name"):
        hil.check(healthy, junit=healthy)
    with pytest.raises(InputError, match="not both"):
        hil.check(healthy, endpoint="tcp://127.0.0.1:1")
    with pytest.raises(InputError, match="positive"):
        hil.check(healthy, duration_s=0)
