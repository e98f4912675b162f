import json

import pytest

from flightsw import InputError
from tests.hil.campaigns.flying import UAV, campaign, with_task


def resumed(folder, runs):
    """How many runs were there already, and the summary."""
    counts = []
    summary = campaign(runs=runs, out=folder, progress=lambda ended, _: counts.append(ended))
    assert counts[-1] == runs
    return counts[0], summary


def test_an_interrupted_campaign_resumes_to_the_same_numbers(tmp_path):
    def interrupt(ended, _):
        if ended:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        campaign(runs=6, out=tmp_path, progress=interrupt)
    assert caught.value.summary == json.loads((tmp_path / "summary.json").read_text())
    assert caught.value.summary["points"][0]["runs"] == 1
    assert resumed(tmp_path, 6) == (1, campaign(runs=6))


def test_runs_may_be_added_or_left_out(tmp_path):
    three = campaign(runs=3, out=tmp_path)
    assert resumed(tmp_path, 5) == (3, campaign(runs=5))
    assert resumed(tmp_path, 3) == (3, three)


def test_damaged_and_cut_off_runs_are_flown_again(tmp_path):
    whole = campaign(runs=4, out=tmp_path)
    data = bytearray((tmp_path / "errors.bin").read_bytes())
    data[10] ^= 1
    (tmp_path / "errors.bin").write_bytes(data[:-9])
    assert resumed(tmp_path, 4) == (2, whole)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"overrides": {"imu.grade": "consumer"}}, "imu.grade was tactical, and is now consumer"),
        ({"overrides": {"imu.seed": 1}}, "imu.seed was 0"),
        ({"every_s": 2}, "every_s was 1"),
        ({"sweeps": {"imu.rate_hz": [100, 200]}}, "different sweep"),
    ],
)
def test_the_folder_of_another_scenario_is_refused(tmp_path, options, cause):
    campaign(out=tmp_path)
    with pytest.raises(InputError, match=cause):
        campaign(out=tmp_path, **options)


def test_an_edited_task_makes_another_scenario(tmp_path):
    campaign(runs=1, out=tmp_path, overrides=with_task(tmp_path, "pass"))
    with pytest.raises(InputError, match=r"the file of tasks\.0\.call"):
        campaign(runs=1, out=tmp_path, overrides=with_task(tmp_path, "return"))


def test_runs_fail_once_a_file_is_edited_under_them(tmp_path):
    overrides = with_task(tmp_path, "pass")
    summary = campaign(overrides=overrides, progress=lambda *_: with_task(tmp_path, "return"))
    assert ["edited" in f["error"] for f in summary["points"][0]["failures"]] == [True] * 3
    assert summary["points"][0]["cep_m"] == [None] * 4


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("campaign.json", '{"format_version": 2}', "has format 2"),
        ("campaign.json", "[", "is damaged"),
        ("summary.json", "mine", "but no campaign.json"),
    ],
)
def test_files_that_are_not_ours_are_left_alone(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        campaign(out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_two_campaigns_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="in use by another campaign"):
        campaign(out=tmp_path, progress=lambda *_: campaign(out=tmp_path))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"runs": 0}, "runs must be a whole number"),
        ({"every_s": float("nan")}, "whole milliseconds"),
        ({"every_s": 0.001, "duration_s": 200}, "over 100,000 scores"),
        ({"duration_s": -1}, "duration must be over 0"),
        ({"sweeps": {"imu.grade": "tactical"}}, "needs a list"),
        ({"sweeps": {"imu.grad": ["tactical"]}}, "Did you mean 'grade'"),
        ({"sweeps": {"imu.rate_hz": [100, 1]}}, "between 25 and 8192"),
        ({"sweeps": {"imu.seed": [1]}, "overrides": {"imu.seed": 2}}, "both set and swept"),
        ({"scenario": {"imu": {"source": "log", "path": "imu.csv"}}}, "needs the truth"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        campaign(**{"scenario": UAV, **options}, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()
