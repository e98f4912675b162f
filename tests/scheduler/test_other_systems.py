"""With Linux's calls taken away. `make sanitize` does the same to the C."""

import os
import sys

import pytest

from scheduler import Scheduler, SchedulerError, Task


@pytest.fixture(autouse=True)
def plain_posix(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    for name in [name for name in dir(os) if name.lower().startswith("sched_")]:
        monkeypatch.delattr(os, name)


def test_tasks_run_in_real_time_at_ordinary_priority(caplog):
    stats = Scheduler([Task("a", lambda _: None, 100, realtime=True)]).run(0.1)
    assert stats["a"].runs == 10
    assert "without real-time priority" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"), [({"cpus": [0]}, "cannot pin"), ({"require_realtime": True}, "required")]
)
def test_what_only_linux_gives_is_refused(options, words):
    with pytest.raises(SchedulerError, match=words):
        Scheduler([Task("a", print, 1)], **options)
