"""TOML files as people save them, and the line on which a key stands."""

import contextlib
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flightsw.config.encoding import evident_encoding
from flightsw.config.nesting import MAX_DEPTH, is_plain
from flightsw.errors import BadKey, InputError

MAX_BYTES = 1 << 20
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)
"""tomllib needs time and memory as the square of a dotted key's length."""
_SLIPS = {
    r"^\s*```": "Remove the Markdown fence",
    "[\u2018\u2019\u201c\u201d]": "Write straight quotes",
    r"[^\S \t]|[\u200b\ufeff]": "Retype its spaces: one is not a plain space",
    "[\u2212\u2013]": "Write a plain hyphen for a minus",
    r"\\": "In a path, write / for \\",
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case",
    r"=\s*[^\W\d]": "Put text in quotes",
}
"""What a line that is not TOML may show, and the remedy."""


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str
    document: dict[str, Any]

    def locate(self, error: InputError) -> InputError:
        """The same error, with this file's name and the line if it can be found."""
        line = self._line_of(error.key) if isinstance(error, BadKey) else None
        return InputError(f"{self.path}{f':{line}' if line else ''}: {error}")

    def _line_of(self, key: str) -> int | None:
        table, entries = "", dict[str, int]()
        best, best_line = "", None
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)", line):
                here = table = header[2]
                if header[1] == "[[":
                    entries[table] = entries.get(table, -1) + 1
                    here = table = f"{table}[{entries[table]}]"
            elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
                here = f"{table}.{assignment[1]}".lstrip(".")
            else:
                continue
            if f"{key}.".startswith((f"{here}.", f"{here}[")) and len(here) > len(best):
                best, best_line = here, number
        return best_line


def read_toml(path: Path) -> TomlFile:
    """A file's values, with what it takes to name a key's line. Raises `InputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: over {MAX_BYTES >> 20} MiB, too large for a file of settings")
    try:
        text = re.sub("\r\n?", "\n", data.decode(evident_encoding(data) or "utf-8"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}:{line}: this is not UTF-8. Save the file as UTF-8") from None
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check that it was saved")
    try:
        return TomlFile(path, text, _parse(text))
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_remedy(text, str(error))}") from None


def _parse(text: str) -> dict[str, Any]:
    with contextlib.suppress(RecursionError):
        if not _LONG_KEY.search(text) and is_plain(document := tomllib.loads(text)):
            return document
    raise ValueError(f"its tables and lists nest over {MAX_DEPTH} deep")


def _remedy(text: str, error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1] if "(at " in error else ""
    return next((f". {remedy}" for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"write KEY=VALUE, not {text!r}")
    try:
        return key.strip(), _parse(f"value = {value}")["value"]
    except ValueError:
        return key.strip(), value
