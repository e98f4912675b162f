"""A text file as blocks of lines, whatever its encoding and line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from flightsw.config.encoding import BYTE_ORDER_MARKS, evident_encoding
from flightsw.errors import InputError
from flightsw.inputs.logs.packing import PEEK_BYTES, open_log

MAX_LINE = 64 * 1024
"""The most characters in a line."""
BLOCK = 512 * 1024
"""Characters read at a time: at most 44,000 rows of six numbers, some milliseconds of parsing."""

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Block:
    """Consecutive lines."""

    first: int
    """The number of the first line, from 1."""
    text: str
    """Every line ends in a line feed."""
    count: int
    is_cut: bool = False
    """Whether it is a last line that had no end."""

    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]

    def after(self, count: int) -> "Block":
        """The block without its first `count` lines."""
        text = self.text.split("\n", count)[-1]
        return Block(self.first + count, text, self.count - count, self.is_cut)


def read_blocks(path: Path, encoding: str | None = None) -> Iterator[Block]:
    """Stream a file. A byte-order mark outranks `encoding`; what cannot be decoded is U+FFFD."""
    try:
        with open_log(path) as raw:
            start = raw.peek(PEEK_BYTES)
            encoding = _encoding(start, encoding)
            if "\0" in encoding:  # the one name for which Python raises a plain ValueError
                raise LookupError
            _refuse_binary(path, start.decode(encoding, "replace"))
            with io.TextIOWrapper(raw, encoding, "replace") as file:
                yield from _split(path, file)
    except (LookupError, UnicodeError):
        raise InputError(
            f"{path}: cannot read it as {encoding!r}. "
            'Set `encoding` to a name such as "utf-8", "utf-16-le" or "cp1252"'
        ) from None


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Every line of a file, with its number from 1."""
    for block in read_blocks(path):
        yield from enumerate(block.lines(), block.first)


def _encoding(start: bytes, given: str | None) -> str:
    if given and not start.startswith(tuple(BYTE_ORDER_MARKS)):
        return given
    if evident := evident_encoding(start):
        return evident
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong one can only garble names.
        return "cp1252"
    return "utf-8"


def _refuse_binary(path: Path, start: str) -> None:
    # Loggers that allocate their file ahead leave zeros after the text.
    text = start.rstrip("\0")
    if len(_CONTROL.findall(text)) > len(text) / 50:
        raise InputError(
            f"{path}: the file is binary, and in no format that is known. Export it as CSV"
        )


def _split(path: Path, file: io.TextIOBase) -> Iterator[Block]:
    first, unfinished = 1, ""
    while more := file.read(BLOCK):
        text = unfinished + more
        end = _end_of_lines(text)
        block, unfinished = Block(first, text[:end], text.count("\n", 0, end)), text[end:]
        yield block
        first += block.count
        if len(unfinished) > MAX_LINE:
            raise InputError(
                f"{path}:{first}: the line is longer than {MAX_LINE // 1024} KiB. "
                "Put each row on a line of its own"
            )
    if unfinished:
        yield Block(first, unfinished + "\n", 1, is_cut=True)


def _end_of_lines(text: str) -> int:
    """Where the first line that is unfinished or too long begins."""
    end = 0
    while (found := text.rfind("\n", end, end + MAX_LINE + 1)) >= 0:
        end = found + 1
    return end
