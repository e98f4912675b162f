"""`hil.check`."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.layout import LayoutLike
from flightsw.bus.messages import TOPICS, Field
from flightsw.bus.sockets import Keys
from flightsw.errors import InputError, explaining
from flightsw.files import Destination, check_destinations, files_in, head_of
from flightsw.geo.geoid import Geoid
from flightsw.protocols.nmea import Sentences
from flightsw.recording.format import TRUTH
from flightsw.scenario import ScenarioLike, load_scenario
from hil.conformance.equipment.accuracy import load_reference
from hil.conformance.equipment.judge import Equipment, Hearing, judge_equipment
from hil.conformance.feeds import Feed, FileFeed, LiveFeed
from hil.conformance.judge import judge
from hil.conformance.junit import is_our_junit, junit_xml
from hil.conformance.profile import Profile, ProfileLike, load_profile
from hil.gateways.chapter10 import begins_a_packet
from hil.gateways.listener import Listener
from hil.gateways.words import SettingsLike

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
    protocol: str | None = None,
    layout: LayoutLike | None = None,
    reference: str | Path | None = None,
    settings: SettingsLike = None,
    channel: int | None = None,
    baud: int | None = None,
    geoid_separation_m: float | None = None,
    insecure: bool = False,
) -> dict[str, Any]:
    """Judge a file, or else a live endpoint. docs/checking.md describes the result.

    Args:
        duration_s: How much to judge, from the first message: by default 5 s, or a whole file.
        profile: A TOML file, or a mapping shaped like one, that overrides built-in limits.
        junit: A file to write the result into, as JUnit XML.
        should_stop: Ends the listening to an endpoint early, once it gives true. That fails.
        overwrite: Replace a `junit` file that is not an earlier check's.
        scenario: Declares the types of users' topics. A recording of ours has its own.
        protocol: What equipment speaks: "arinc429", "chapter10" or "nmea". A file may show it.
        layout: In its place, the layout of the datagrams that come to a udp:// endpoint.
        reference: A flightsw recording of the same flight, to judge equipment's accuracy by.
        settings: ARINC 429 labels' settings, as for a gateway.
        channel: The one channel of Chapter 10 to judge.
        baud: The rate of a serial:// endpoint.
        geoid_separation_m: Sea level's height above the ellipsoid; by default EGM96's.
        insecure: Allow listening beyond loopback.
        recording: An MCAP file, or a file of equipment's output.
        endpoint: Where to listen if there is no file; by default, the usual bus.
        keys: A folder from `flightsw keys`.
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
        inputs = [
            recording,
            profile,
            layout,
            reference,
            settings,
            *files_in(keys),
            *(loaded.input_files() if loaded else ()),
        ]
        report = Destination(Path(junit), is_our_junit, makes_folder=True)
        check_destinations([report], inputs, overwrite=overwrite)
    limits = load_profile(profile)
    protocol = protocol or (None if recording is None else _protocol_of(Path(recording)))
    if protocol is None and layout is None:
        if any(option is not None for option in (reference, settings, channel, baud)):
            raise InputError("these options are for equipment. Give its --protocol or --layout")
        feed = _feed(recording, endpoint, keys, limits, declared, duration_s, should_stop)
        _write(junit, "")  # fail before a long check, and leave no earlier verdict behind
        result = judge(feed, limits, declared)
    else:
        if (source := recording or endpoint) is None:
            raise InputError("give the equipment's file, or --endpoint udp://, tcp:// or serial://")
        truth = (
            None
            if reference is None
            else load_reference(Path(reference), Geoid(geoid_separation_m))
        )
        _write(junit, "")
        with Listener(source, insecure=insecure, baud=baud) as listener:
            span_s = duration_s or (_LIVE_DURATION_S if listener.is_live else math.inf)
            hearing = Hearing(listener, limits.wait_s, span_s, should_stop)
            equipment = Equipment(protocol, layout, settings, channel)
            result = judge_equipment(hearing, equipment, limits.equipment, truth)
    _write(junit, junit_xml(result))
    return result


def _protocol_of(path: Path) -> str | None:
    """Of a file of equipment's, if its beginning shows that."""
    with explaining(f"{path}"):
        head = head_of(path) if path.is_file() else b""
    if begins_a_packet(head):
        return "chapter10"
    if b"\x89MCAP".startswith(head[:5]):
        return None
    if any(each.is_sound for each in Sentences().feed(head)):
        return "nmea"
    raise InputError(
        f"{path}: not an MCAP file, Chapter 10 or NMEA. For bare words, give --protocol arinc429"
    )


def _feed(
    recording: str | Path | None,
    endpoint: str | None,
    keys: Keys,
    limits: Profile,
    declared: dict[str, Sequence[Field]],
    duration_s: float | None,
    should_stop: Callable[[], bool],
) -> Feed:
    topics = {*limits.topics, TRUTH.name, *declared}
    if recording is not None:
        file = FileFeed(Path(recording), topics, duration_s)
        file.declared = declared
        return file
    return LiveFeed(
        ENDPOINT if endpoint is None else endpoint,
        keys,
        topics,
        wait_s=limits.wait_s,
        duration_s=duration_s or _LIVE_DURATION_S,
        should_stop=should_stop,
    )


def _write(path: str | Path | None, text: str) -> None:
    if path is None:
        return
    with explaining(f"cannot write {path}"):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text, encoding="utf-8")
