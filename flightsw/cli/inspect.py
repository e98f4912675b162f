"""`flightsw inspect`."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import typer

from flightsw.cli.terminal import Json, Overrides, assignments, print_json, printable
from flightsw.errors import InputError

Log = Annotated[str, typer.Argument(help="A log, or a scenario that names one.")]

_FIGURES = {
    "samples": ("Samples", "{:,}"),
    "rate_hz": ("Rate", "{:.6g} Hz"),
    "start_s": ("First stamp", "{:.3f} s"),
    "duration_s": ("Duration", "{:.3f} s"),
    "gaps": ("Gaps", "{:,}"),
    "longest_interval_s": ("Longest interval", "{:.4g} s"),
    "repeated_stamps": ("Repeated stamps", "{:,}"),
    "specific_force_g": ("Specific force", "{:.3f} g on average"),
}


def inspect(log: Log, overrides: Overrides = None, as_json: Json = False) -> None:
    """Say what a log holds and what looks wrong, and give a scenario to start from."""
    from flightsw.inputs.aid_watch import compare_with_aids
    from flightsw.inputs.logs.detect import looks_like_scenario
    from flightsw.inputs.logs.imu import LogImu
    from flightsw.inputs.logs.inspection import inspect_log
    from flightsw.scenario import load_scenario
    from flightsw.state import POSITION_FIELDS

    document = log if looks_like_scenario(log) else {"imu": {"source": "log", "path": log}}
    scenario = load_scenario(document, assignments(overrides))
    with scenario.locating():
        if not isinstance(scenario.imu, LogImu):
            raise InputError(f'imu.source is "{scenario.imu.source}". Only a log can be inspected')
        has_start = scenario.initial.has_place or scenario.aids.gnss is not None
        is_placed = scenario.initial.given().keys() >= set(POSITION_FIELDS)
        place = scenario.initial.state(None) if is_placed else None
        start = None if scenario.initial.align else place
        compare = partial(compare_with_aids, scenario.aids.present(), place)
        report = inspect_log(scenario.imu, has_start=has_start, start=start, compare=compare)
    if as_json:
        print_json(report)
    else:
        print(printable("\n".join(_describe(report))), end="")


def _describe(report: Mapping[str, Any]) -> list[str]:
    rows = [("Format", report["format"]), ("Holds", report["holds"])]
    rows += [(f"Columns of {key}", str(columns)) for key, columns in report["columns"].items()]
    for key, (label, form) in _FIGURES.items():
        if report[key] is not None or key in ("rate_hz", "duration_s"):
            rows.append((label, "not known" if report[key] is None else form.format(report[key])))
    rows += [(f"Readings of {name}", f"{count:,}") for name, count in report["aids"].items()]
    if assumed := ", ".join(report["assumed"]):
        rows.append(("Assuming", f"the guesses below for {assumed}"))
    width = max(len(label) for label, _ in rows)
    no_problem = (
        "Nothing looks wrong in what is known." if report["needed"] else "Nothing looks wrong."
    )
    problems = [f"  {problem}" for problem in report["problems"]]
    return [
        report["path"],
        *(f"  {label:{width}}  {text}" for label, text in rows),
        "",
        *(["What looks wrong:", *problems] if problems else [no_problem]),
        "",
        "A scenario to start from:",
        "",
        report["scenario"],
    ]
