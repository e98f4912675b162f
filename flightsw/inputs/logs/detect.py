"""Tell the kinds of file apart by how they begin. Cheap to import, and to call."""

import re
from pathlib import Path

_PROBE = 16 * 1024
_LOG_SUFFIXES = {".csv", ".tsv", ".imu", ".dat", ".log", ".ulg", ".ulog", ".bin", ".bag", ".db3"}
_LOG_SUFFIXES |= {".mcap", ".ubx", ".mtb", ".gz", ".zip"}
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_TOML = re.compile(rb"\s*(\[\[?(imu|initial|navigation|aids|tasks)[.\]]|imu(\.\w+)*\s*=)")
_NUMBER = re.compile(rb"\d[\d.]*")


def looks_like_scenario(path: str | Path) -> bool:
    """Whether a name is meant as a file of settings."""
    return Path(path).suffix.lower() == ".toml" or any(map(_TOML.match, _lines(Path(path))))


def looks_like_log(path: str | Path) -> bool:
    """Whether a name is meant as a log rather than as a scenario, a file's or a built-in one's."""
    path = Path(path)
    if looks_like_scenario(path):
        return False
    if path.suffix.lower() in _LOG_SUFFIXES or ".zip/" in str(path).lower():
        return True
    is_ros2 = bool(_start(path / "metadata.yaml"))
    return is_ros2 or any(_is_row(line) or _BINARY.search(line) for line in _lines(path))


def _is_row(line: bytes) -> bool:
    return b"=" not in line and len(_NUMBER.findall(line.partition(b"#")[0])) >= 6


def _lines(path: Path) -> list[bytes]:
    """Without marks and zeros, which is enough of UTF-16 for this."""
    return _start(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").splitlines()


def _start(path: Path) -> bytes:
    """Nothing of a pipe, which can be read only once."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_PROBE)
    except (OSError, ValueError):
        return b""
