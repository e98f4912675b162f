"""Tell the kinds of file apart by how they begin. Cheap to import, and to call."""

import re
from pathlib import Path

_PROBE = 16 * 1024
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_LOG_SUFFIXES = {".csv", ".tsv", ".imu", ".dat", ".log", ".ulg", ".ulog"}
_TOML = re.compile(rb"^[ \t]*(\[\[?(imu|initial|navigation|aids|tasks)\b|imu[ \t]*[.=])", re.M)
_ROW = re.compile(rb'^[^=#\[\n]*?(\d"?[ \t,;|]+"?[-+.]*\d[^=\n]*?){3}', re.M)


def is_ulog(path: Path) -> bool:
    """Whether the file is one of PX4's."""
    return _start(path).startswith(_ULOG_MAGIC)


def looks_like_log(path: str | Path) -> bool:
    """Whether a name is meant as a log rather than as a scenario, a file's or a built-in one's."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return False
    start = _start(path)
    text = start.replace(b"\0", b"").replace(b"\r", b"\n")  # enough of UTF-16 for this
    if start.startswith(_ULOG_MAGIC):
        return True
    if _TOML.search(text.lstrip(b"\xef\xbb\xbf\xff\xfe")):
        return False
    return suffix in _LOG_SUFFIXES or any(_ROW.match(line[:200]) for line in text.split(b"\n"))


def _start(path: Path) -> bytes:
    """Nothing of a pipe, which can be read only once."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_PROBE)
    except (OSError, ValueError):
        return b""
