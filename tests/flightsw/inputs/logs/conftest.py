from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import pytest

from flightsw.inputs.logs.imu import LogImu
from flightsw.source import Request, Stream


@pytest.fixture
def warned() -> list[str]:
    return []


@pytest.fixture
def log(tmp_path: Path, warned: list[str]) -> Callable[..., Stream]:
    """Open a file, or the contents of one, with `[imu]` keys as TOML would give them."""

    def open_log(content: str | bytes | Path, **keys: Any) -> Stream:
        path = content if isinstance(content, Path) else tmp_path / "imu.csv"
        if not isinstance(content, Path):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        imu = msgspec.convert({"path": str(path), **keys}, LogImu, dec_hook=lambda t, v: t(v))
        return imu.open(Request({}, None, warned.append))

    return open_log
