"""A simulated flight as the contract's CSV files, with its truth and a scenario that flies them."""

import contextlib
import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from flightsw.aids.aid import SOURCE_KEYS
from flightsw.errors import InputError
from flightsw.files import Destination, Ledger, begins_with, check_destinations
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.scenario import Scenario
from flightsw.source import Batch, SimulatedStream
from flightsw.state import STATE_FIELDS, Floats, Ints

_TRUTH_NS = 10_000_000
_HEADLINE = "# Written by flightsw simulate.\n"
_log = logging.getLogger("flightsw")


def write_folder(
    folder: Path,
    scenario: Scenario,
    stream: SimulatedStream,
    names: Sequence[str],
    batches: Iterator[tuple[Batch, Batch]],
    overwrite: bool,
) -> Counter[str]:
    """Gives the rows written, by the file's stem."""
    next_truth_ns = stream.timing.start_ns
    stems = ["imu", "truth", *stream.aids]
    paths, ledger = (
        [folder / "scenario.toml", *(folder / f"{s}.csv" for s in stems)],
        Ledger(folder),
    )
    _claim(paths, ledger, scenario, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        document = _document(scenario, stream)
        (folder / "scenario.toml").write_text(_HEADLINE + _toml(document), encoding="utf-8")
        with contextlib.ExitStack() as files:
            files.callback(ledger.add, paths)
            tables = _Tables(folder, files)
            for steady, batch in batches:
                tables.add("imu", names, batch.time_ns, batch.values)
                for aid, read in batch.aids.items():
                    columns = np.column_stack(list(read.values.values()))
                    tables.add(aid, read.values, read.time_ns, columns)
                last_ns = steady.time_ns.max(initial=next_truth_ns - 1)
                count = (last_ns - next_truth_ns) // _TRUTH_NS + 1
                time_ns = next_truth_ns + np.arange(count) * _TRUTH_NS
                next_truth_ns += count * _TRUTH_NS
                states = structured_to_unstructured(stream.truth(time_ns / 1e9))
                tables.add("truth", STATE_FIELDS[1:], time_ns, states[:, 1:])
    except OSError as error:
        raise InputError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    return tables.rows


def _claim(paths: Sequence[Path], ledger: Ledger, scenario: Scenario, overwrite: bool) -> None:
    """A real log or a user's own scenario, which is the first path, must not be lost."""
    if (folder := paths[0].parent).is_char_device():
        raise InputError(f"{folder} is a device. For a serial port write serial://{folder}")

    def is_ours(path: Path) -> bool:
        if ledger.is_kept:
            return ledger.has(path)
        return paths[0].is_file() and begins_with(_HEADLINE)(paths[0])  # release 0.1 kept none

    wanted = [ledger.destination, *(Destination(path, is_ours, True) for path in paths)]
    check_destinations(wanted, scenario.input_files(), overwrite=overwrite)


class _Tables:
    def __init__(self, folder: Path, files: contextlib.ExitStack) -> None:
        self.rows: Counter[str] = Counter()
        self._folder, self._closing = folder, files
        self._files: dict[str, TextIO] = {}

    def add(self, stem: str, names: Iterable[str], time_ns: Ints, values: Floats) -> None:
        if stem not in self._files:
            path = self._folder / f"{stem}.csv"
            self._files[stem] = self._closing.enter_context(path.open("w", encoding="utf-8"))
            self._files[stem].write(",".join(["time_s", *names]) + "\n")
        self._files[stem].writelines(
            f"{Decimal(stamp).scaleb(-9):f},{','.join(map(repr, row))}\n"
            for stamp, row in zip(time_ns.tolist(), values.tolist(), strict=True)
        )
        self.rows[stem] += len(time_ns)


def _document(scenario: Scenario, stream: SimulatedStream) -> dict[str, dict[str, Any]]:
    resolved = scenario.resolved()
    imu = {"source": "log", "path": "imu.csv"}
    imu |= {key: resolved["imu"][key] for key in ("grade", "max_gap_s", "front_end")}
    faults = resolved["imu"]["faults"]
    if any(fault["kind"] == "nan" for fault in faults):
        imu["bad_rows"] = "skip"
    if any(fault["kind"] in ("reorder", "clock-jump") for fault in faults):
        _log.warning("a log is refused where its time runs backwards; a wire can carry that fault")
    usual = ALGORITHMS[scenario.navigation.algorithm].defaults
    return {
        "imu": imu,
        "initial": resolved["initial"] | asdict(stream.initial),
        "navigation": {k: v for k, v in resolved["navigation"].items() if v != usual.get(k)},
        **{
            f"aids.{aid}": {key: value for key, value in keys.items() if key not in SOURCE_KEYS}
            | ({"path": f"{aid}.csv"} if aid in stream.aids else {})
            for aid, keys in resolved["aids"].items()
            if keys is not None
        },
    }


def _toml(document: Mapping[str, Mapping[str, Any]]) -> str:
    return "".join(
        f"\n[{title}]\n" + "".join(f"{pair}\n" for pair in _pairs(keys))
        for title, keys in document.items()
    )


def _pairs(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in keys.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(_pairs(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
