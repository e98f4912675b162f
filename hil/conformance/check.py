"""`hil.check`."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.messages import TOPICS, Field
from flightsw.bus.sockets import Keys
from flightsw.errors import InputError, explaining
from flightsw.files import Destination, check_destinations, files_in
from flightsw.recording.format import TRUTH
from flightsw.scenario import ScenarioLike, load_scenario
from hil.conformance.feeds import Feed, FileFeed, LiveFeed
from hil.conformance.judge import judge
from hil.conformance.junit import is_our_junit, junit_xml
from hil.conformance.profile import ProfileLike, load_profile

_LIVE_DURATION_S = 5.0


def check(
    recording: str | Path | None = None,
    *,
    endpoint: str | None = None,
    duration_s: float | None = None,
    profile: ProfileLike = None,
    junit: str | Path | None = None,
    keys: Keys = None,
    should_stop: Callable[[], bool] = lambda: False,
    overwrite: bool = False,
    scenario: ScenarioLike = None,
) -> dict[str, Any]:
    """Judge an MCAP file, or else a live endpoint. docs/checking.md describes the result.

    Args:
        duration_s: How much to judge, from the first message: by default 5 s, or a whole file.
        profile: A TOML file, or a mapping shaped like one, that overrides built-in limits.
        junit: A file to write the result into, as JUnit XML.
        should_stop: Ends the listening to an endpoint early, once it gives true. That fails.
        overwrite: Replace a `junit` file that is not an earlier check's.
        scenario: Declares the types of users' topics. A recording of ours has its own.
    """
    if recording is not None and (endpoint is not None or keys is not None):
        raise InputError("give a recording, or an endpoint and its keys, but not both")
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"the duration must be a positive number of seconds, not {duration_s}")
    loaded = None if scenario is None else load_scenario(scenario)
    listed = loaded.topics(loaded.declared_tasks()) if loaded else {}
    declared: dict[str, Sequence[Field]] = {
        n: t.fields for n, t in listed.items() if n not in TOPICS
    }
    if junit is not None:
        inputs = [recording, profile, *files_in(keys), *(loaded.input_files() if loaded else ())]
        report = Destination(Path(junit), is_our_junit, makes_folder=True)
        check_destinations([report], inputs, overwrite=overwrite)
    limits = load_profile(profile)
    topics = {*limits.topics, TRUTH.name, *declared}
    feed: Feed
    if recording is not None:
        feed = file = FileFeed(Path(recording), topics, duration_s)
        file.declared = declared
    else:
        feed = LiveFeed(
            ENDPOINT if endpoint is None else endpoint,
            keys,
            topics,
            wait_s=limits.wait_s,
            duration_s=duration_s or _LIVE_DURATION_S,
            should_stop=should_stop,
        )
    _write(junit, "")  # fail before a long check, and leave no earlier verdict behind
    result = judge(feed, limits, declared)
    _write(junit, junit_xml(result))
    return result


def _write(path: str | Path | None, text: str) -> None:
    if path is None:
        return
    with explaining(f"cannot write {path}"):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text, encoding="utf-8")
