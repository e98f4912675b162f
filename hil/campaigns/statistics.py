"""Exact statistics over the runs, at each time."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from flightsw.state import Floats
from hil.campaigns.runs import MEASURES

_QUANTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
STATISTICS = ("rms", *_QUANTILES)


def summarise(
    times_s: Floats, blocks: Iterable[Floats], fields: Sequence[str] = ()
) -> dict[str, Any]:
    """Each row of the blocks has every run's value: measure after measure, time after time."""
    table = np.concatenate([_reduce(block) for block in blocks], axis=1)
    valid, *statistics = table.reshape(-1, len(MEASURES) + len(fields), len(times_s))
    errors = {
        measure: {
            name: [value if math.isfinite(value) else None for value in values[row].tolist()]
            for name, values in zip(STATISTICS, statistics, strict=True)
        }
        for row, measure in enumerate([*MEASURES, *fields])
    }
    cep_m = list(errors["horizontal_m"]["p50"])
    series = {"time_s": times_s.tolist(), "valid_runs": valid[0].astype(int).tolist()}
    series |= {"errors": errors, "cep_m": cep_m}
    return {**series, "final": _last(series)}


def _last(series: Any) -> Any:
    if isinstance(series, dict):
        return {name: _last(values) for name, values in series.items()}
    return series[-1]


def _reduce(block: Floats) -> Floats:
    """For each row, how many values are not NaN, and their statistics. Spoils the block."""
    if not block.size:
        block = np.full((len(block), 1), np.nan)
    block.sort(axis=1)  # NaN goes last
    count, rows = (~np.isnan(block)).sum(axis=1), np.arange(len(block))
    quantiles = []
    for share in _QUANTILES.values():
        rank = share * np.maximum(count - 1, 0)
        below, above = block[rows, rank.astype(int)], block[rows, np.ceil(rank).astype(int)]
        quantiles.append(below + rank % 1 * (above - below))
    squares = np.square(np.fmax(block, 0, out=block), out=block).sum(axis=1)
    rms = np.sqrt(squares / np.where(count, count, np.nan))
    return np.array([count, rms, *quantiles])
