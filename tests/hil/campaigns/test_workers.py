import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster

import hil
from hil.campaigns.workers import dask_cluster
from tests.hil.campaigns.flying import UAV, campaign, point, with_task


def test_one_worker_two_and_a_cluster_that_loses_one_give_the_same_numbers():
    options = {"runs": 150, "sweeps": {"imu.grade": ["tactical", "consumer"]}}
    alone = campaign(**options)
    assert [p["runs"] for p in alone["points"]] == [150, 150]
    assert hil.campaign(UAV, workers=2, **options) == alone

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, dask_cluster(cluster.scheduler_address) as (executor, threads):
        victims = [cluster.workers[0].pid]

        def kill_one(ended, total):
            if victims and 20 < ended < total:
                os.kill(victims.pop(), signal.SIGKILL)

        spread = hil.campaign(UAV, executor=executor, workers=threads, progress=kill_one, **options)
    assert threads == 2 and not victims
    assert spread == alone


def second_run_only(folder, action):
    """A task that knows run 1 by its initial height."""
    overrides = {"initial.position_sd_m": 100}
    heights = folder / "heights"
    body = f"context.seq or print(context.state.height_m, file=open({str(heights)!r}, 'a'))"
    point(overrides=overrides | with_task(folder, body))
    height = heights.read_text().split()[1]
    return overrides | with_task(folder, f"if context.state.height_m == {height}: {action}")


def test_a_run_that_raises_is_reported_and_the_others_are_kept(tmp_path):
    result = point(overrides=second_run_only(tmp_path, "raise KeyError('flaps')"))
    assert result["runs"] == result["final"]["valid_runs"] == 2
    ((run, error),) = (failure.values() for failure in result["failures"])
    assert run == 1 and "KeyError: 'flaps'" in error


def test_a_run_that_kills_its_process_is_reported_and_the_others_are_kept(tmp_path):
    overrides = second_run_only(tmp_path, "os._exit(3)")
    (result,) = hil.campaign(UAV, 3, overrides=overrides, workers=1)["points"]
    assert result["runs"] == 2
    assert result["failures"] == [
        {"run": 1, "error": "WorkerDied: the worker process ended with exit status 3"}
    ]


def test_an_executor_that_closes_leaves_the_runs_it_did(tmp_path, caplog):
    with ThreadPoolExecutor(1) as executor:
        summary = hil.campaign(
            UAV,
            50,
            executor=executor,
            workers=1,
            out=tmp_path,
            progress=lambda ended, _: ended and executor.shutdown(),
        )
    assert 0 < summary["points"][0]["runs"] < 50
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert "takes no more runs" in caplog.text


def test_a_warning_is_given_once_for_all_the_runs(caplog):
    point(overrides={"navigation.algorithm": "kt-73", "navigation.imu_kind": "strapdown"})
    assert caplog.text.count("has no barometer") == 1


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(f"import hil\nhil.campaign({UAV}, 1, workers=1)\n")
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert 'if __name__ == "__main__"' in result.stderr.splitlines()[-1]


def test_a_cluster_address_that_means_nothing_is_refused():
    with pytest.raises(ValueError, match="no Dask scheduler at nonsense://"):
        dask_cluster("nonsense://127.0.0.1").__enter__()
