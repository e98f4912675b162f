"""The page of keys, from the tables that check each file."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import msgspec

from flightsw.aids.aid import SOURCE_KEYS, Aid
from flightsw.aids.registry import AIDS, Aids
from flightsw.bus.layout import LayoutFile
from flightsw.bus.shaping import MotionShape, Outputs, Shape
from flightsw.config import Table
from flightsw.filter.grades import GRADES
from flightsw.scenario import _Document
from flightsw.source import Imu
from hil.conformance import profile
from hil.gateways.words import _LabelSettings, _Settings
from hil.sensors.aid import SimulatedAid
from hil.sensors.datasheet import Datasheet
from hil.sensors.instruments import _AIDS, Instruments
from hil.sources.simulator import Simulator
from tools.reference.markdown import code, either, link, meaning, prose, table
from tools.reference.source import entry_points, members
from tools.reference.values import default_in_words, is_list, table_in, type_in_words

_INTRODUCTION = """\
This page lists the keys of [a scenario](#a-scenario), [a layout](#a-layout),
[a check profile](#a-check-profile) and [ARINC 429 settings](#arinc-429-settings). Each is a TOML
file, or in Python a mapping of the same shape. An unknown key is an error.

A number's name ends in its unit, and `_sd_` marks a standard deviation. A path is relative to the
file's own folder. An empty default means that the key is unset or empty unless you give it."""


def blocks() -> Iterator[str]:
    yield "# Keys"
    yield _INTRODUCTION
    yield from _scenario()
    yield "## A layout"
    yield "A [layout](../udp.md#layouts) says what each byte of a datagram holds."
    yield from _keys(LayoutFile, "")
    yield from _profile()
    yield "## ARINC 429 settings"
    yield "These adapt the labels to [a real unit](../gateways.md#matching-a-particular-unit)."
    yield from _keys(_Settings, "", elsewhere={"labels": "labels.NUMBER"})
    yield from _section(_LabelSettings, "labels.NUMBER", "Unset, a key is the label's own.")


def _scenario() -> Iterator[str]:
    yield "## A scenario"
    yield "[Scenario](../scenario.md) shows how to write one. Every table may be left out."
    yield from _keys(_Document, "", elsewhere={name: name for name in _Document.__struct_fields__})
    yield from _sources()
    yield from _instruments()
    for field in msgspec.structs.fields(_Document):
        kind = table_in(field.type)
        if field.name == "aids":
            yield from _aids()
        elif kind is Outputs:
            yield from _outputs()
        elif kind:
            yield f"## {_heading(field.name, field.type)}"
            yield prose(members(_Document)[field.name].doc)
            if field.name == "navigation":
                yield "An unset key has [the algorithm's default](../algorithms.md#navigation)."
            yield from _keys(kind, field.name)
        if field.name == "filter":
            yield f"`sensor` takes {either([code(key) for key in GRADES['perfect']])}."


def _sources() -> Iterator[str]:
    sources = entry_points("flightsw.sources")
    headings = {name: f"The `{name}` source" for name in sources}
    yield "## `[imu]`"
    yield f"`source` is {either([link(code(name), text) for name, text in headings.items()])}."
    yield "Every source takes these keys."
    yield from _keys(Imu, "imu")
    for name, source in sources.items():
        is_simulator = issubclass(source, Simulator)
        yield f"## {headings[name]}"
        yield f'With `source = "{name}"`, `[imu]` also takes these keys' + (
            f", and those of {link('every simulator', 'Every simulator')}." if is_simulator else "."
        )
        yield from _keys(source, "imu", (Simulator if is_simulator else Imu).__struct_fields__)


def _instruments() -> Iterator[str]:
    models = dict(_AIDS.values())
    untyped = {key: f"imu.{key}" for key in ("sensor", *models)}
    assert {*untyped, "faults", *Imu.__struct_fields__} == {*Instruments.__struct_fields__}
    yield "## Every simulator"
    yield "[Simulated sensors and faults](../sensors.md) explains these keys of `[imu]`."
    yield from _keys(Simulator, "imu", Imu.__struct_fields__, untyped)
    yield "### `[imu.sensor]`"
    yield (
        "An unset key has [the figure of the IMU's grade](../sensors.md#imusensor). Where a key "
        "takes a number or a list, the number is a standard deviation, from which the seed draws "
        "each axis. The list gives the values themselves."
    )
    yield from _keys(Datasheet, "imu.sensor", defaults=dict.fromkeys(Datasheet.__struct_fields__))
    yield "### Every instrument"
    yield (
        "Each table below also takes these keys. The defaults shown are those beside an IMU of any "
        'grade but `"perfect"`. Beside that one the errors are 0, and air data comes with every '
        "sample. "
        "[Figures under `[aids]`](../sensors.md#one-table-for-the-filter-and-the-instrument) "
        "replace them."
    )
    yield from _keys(SimulatedAid, "imu", ["rate_hz"])
    shared = {*SimulatedAid.__struct_fields__} - {"rate_hz"}
    for key, model in models.items():
        yield f"### `[imu.{key}]`"
        yield prose(members(Instruments)[key].doc)
        yield from _keys(model, f"imu.{key}", shared, defaults=model.TYPICAL)


def _aids() -> Iterator[str]:
    shared = Aid.__struct_fields__
    yield "## `[aids]`"
    yield "An aid is used if it has a table. [Alignment and aiding](../aiding.md) explains them."
    yield from _keys(Aids, "", elsewhere={name: f"aids.{name}" for name in AIDS})
    yield "### Every aid"
    yield from _keys(Aid, "aids", SOURCE_KEYS)
    yield "These say where its readings come from. A constraint has none, and so no `delay_s`."
    yield from _keys(Aid, "aids", {*shared} - SOURCE_KEYS)
    for name, aid in AIDS.items():
        needs, takes = (", ".join(map(code, fields)) for fields in (aid.REQUIRED, aid.OPTIONAL))
        sentences = [needs and f"A reading has {needs}.", takes and f"A reading may have {takes}."]
        yield f"### `[aids.{name}]`"
        yield " ".join(filter(None, sentences))
        yield from _keys(aid, f"aids.{name}", shared)


def _outputs() -> Iterator[str]:
    yield "## `[outputs]`"
    yield from _keys(Outputs, "", (), dict.fromkeys(Outputs.__struct_fields__, "outputs.TOPIC"))
    yield from _section(Shape, "outputs.TOPIC", "Each of the four outputs takes these keys.")
    yield "### `[outputs.motion]`"
    yield "This output also takes these."
    yield from _keys(MotionShape, "outputs.motion", Shape.__struct_fields__)


def _profile() -> Iterator[str]:
    built_in = profile.load_profile()
    limits = [msgspec.structs.asdict(each) for each in built_in.topics.values()]
    common = {k: v if all(each[k] == v for each in limits) else None for k, v in limits[0].items()}
    tables = {name: name for name in ("agreement", "equipment")}
    tables |= {"all": "topics.NAME", "topics": "topics.NAME"}
    yield "## A check profile"
    yield "A [profile](../checking.md#profiles) sets the limits of `flightsw check`."
    yield from _keys(profile._ProfileFile, "", (), tables, {"wait_s": built_in.wait_s})
    own = "[the built-in profile](../../hil/conformance/profile.toml)"
    text = f"`[all]` takes the same keys. Defaults that differ between topics are in {own}."
    yield from _section(profile.Limits, "topics.NAME", text, common)
    for name in ("agreement", "equipment"):
        given = getattr(built_in, name)
        text = prose(members(profile._ProfileFile)[name].doc)
        yield from _section(type(given), name, text, msgspec.structs.asdict(given))


def _section(
    kind: type[Table], path: str, text: str, defaults: Mapping[str, Any] | None = None
) -> Iterator[str]:
    yield f"### `[{path}]`"
    yield text
    yield from _keys(kind, path, defaults=defaults)


def _keys(
    kind: type[Table],
    path: str,
    without: Collection[str] = (),
    elsewhere: Mapping[str, str] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Iterator[str]:
    """A table of keys, and then a section for each table among them.

    Args:
        without: Keys that are listed in another place.
        elsewhere: For a key whose table the caller lists, the path in that section's heading.
        defaults: Those that apply in place of the declared ones.
    """
    described, rows, nested = members(kind), [], {}
    for field in msgspec.structs.fields(kind):
        if field.name in without:
            continue
        name = code(field.name)
        if elsewhere and field.name in elsewhere:
            name = link(name, elsewhere[field.name])
        elif inner := table_in(field.type):
            below = f"{path}.{field.name}".lstrip(".")
            nested[below] = field.type, inner
            name = link(name, below)
        default = field.default if field.default_factory is msgspec.NODEFAULT else None
        default = default_in_words((defaults or {}).get(field.name, default))
        rows.append([name, type_in_words(field.type), default, meaning(described[field.name].doc)])
    yield table(["Key", "Type", "Default", "Meaning"], rows)
    for below, (declared, inner) in nested.items():
        yield f"### {_heading(below, declared)}"
        yield from _keys(inner, below)


def _heading(path: str, kind: Any) -> str:
    return f"`[[{path}]]`" if is_list(kind) else f"`[{path}]`"
