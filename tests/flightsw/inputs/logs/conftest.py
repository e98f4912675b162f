from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pytest

from flightsw.aids.registry import AIDS, Aids
from flightsw.config import convert
from flightsw.inputs.logs.aids import read_aid
from flightsw.inputs.logs.imu import LogImu
from flightsw.source import Request, Stream


@pytest.fixture
def warned() -> list[str]:
    return []


@pytest.fixture
def log(tmp_path: Path, warned: list[str]) -> Callable[..., Stream]:
    """Open a file, or the contents of one, with `[imu]` keys as TOML would give them."""

    def open_log(content: str | bytes | Path, aids=None, **keys: Any) -> Stream:
        path = content if isinstance(content, Path) else tmp_path / "imu.csv"
        if not isinstance(content, Path):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        imu = msgspec.convert({"path": str(path), **keys}, LogImu, dec_hook=lambda t, v: t(v))
        return imu.open(Request({}, None, warned.append, aids=convert(aids or {}, Aids)))

    return open_log


@pytest.fixture
def read(tmp_path, warned):
    """An aid's stamps and columns, from a file or the contents of one, with its keys."""

    def whole(content, aid="gnss", **keys):
        path = content
        if not isinstance(content, Path):
            path = tmp_path / "aid.txt"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        parts = list(read_aid(convert({"path": path, **keys}, AIDS[aid]), warned.append))
        values = {n: np.concatenate([p.values[n] for p in parts]).tolist() for n in parts[0].values}
        return np.concatenate([p.time_ns for p in parts]).tolist(), values

    return whole
