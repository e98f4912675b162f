"""Small campaigns in this process, where no worker has to start."""

from concurrent.futures import ThreadPoolExecutor

import hil

UAV = {"imu": {"flight": "uav", "grade": "tactical", "rate_hz": 100, "duration_s": 4}}


def campaign(scenario=UAV, runs=3, **options):
    with ThreadPoolExecutor(1) as executor:
        return hil.campaign(scenario, runs, executor=executor, workers=1, **options)


def point(*arguments, **options):
    (only,) = campaign(*arguments, **options)["points"]
    return only


def with_task(folder, body):
    """Overrides that add a task with this body."""
    path = folder / "task.py"
    path.write_text(f"import os\n\ndef step(context):\n    {body}\n")
    return {"tasks": [{"call": f"{path}:step", "rate_hz": 1}]}
