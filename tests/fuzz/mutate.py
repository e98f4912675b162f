"""Ways to spoil bytes, text and plain values."""

import copy
import math
import re

import msgpack

NUMBERS = [0, 1, -1, 2, 3, 90, 360, 1000, 10**6, 2**31, 2**63 - 1, -(2**63), 2**64 - 1]
NUMBERS += [0.0, -0.0, 0.5, -0.5, 0.01, 1e-4, 1e-9, 1e-300, 5e-324, 1e4, 1e9, 4.5e9, -4.5e9, 1e18]
NUMBERS += [1e29, 1e300, -1e300, 1.7e308, math.inf, -math.inf, math.nan]
TEXTS = ["", " ", "x", "\0", "\x1b[2J", "é²٣", "1/0", "~nobody-at-all", "[", "{0}", "a" * 5000]
VALUES = [*NUMBERS, *TEXTS, True, False, None, [], {}, [[]], [1, 2, 3], {"x": 1}]
WORDS = [*map(str, NUMBERS), *TEXTS, "9" * 5000, "1e999999999999999999999", "1_0", "0x10", "-", "."]
WORDS += ["24:00:00", "23:59:60", "0000-00-00", "9999-12-31", "+99:99", "1,5", "1.000,5", "\ufeff"]
WORDS += [*"\"',;|\t\r\n#%$*()]=\\\x0c\x85\u2028", "//", "[" * 2000]
_BETWEEN = b"\n-- next --\n"


def spoil_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 4, 8, 64])
        part = data[at : at + size]
        flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in part[:1]) + part[1:]
        changes = [flipped, rng.randbytes(size), b"\xff" * size, bytes(size), b"", part * 3]
        data[at : at + size] = rng.choice(changes)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def spoil_text(rng, text, words=()):
    """Changes words, whole columns of words, and lines. The first lines get most of it."""
    lines = [re.findall(r"[\w.+-]+|.", line) for line in text.split("\n")]
    for _ in range(rng.choice([1, 1, 2, 4])):
        row = int(len(lines) * rng.random() ** 2)
        line, word = lines[row], rng.choice(rng.choice([WORDS, words or WORDS]))
        at = rng.randrange(len(line) + 1)
        match rng.randrange(8):
            case 0:
                lines.insert(rng.randrange(len(lines)), list(line))
            case 1:
                line.clear()
            case 2:
                line.insert(at, word)
            case 3:
                for below in lines[row:]:
                    below[at : at + 1] = [word]
            case 4:
                del lines[row + 1 :]
            case _:
                line[at : at + 1] = [word]
    return "\n".join(map("".join, lines))


def spoil_value(rng, value):
    """A copy with one part changed, added or left out."""
    if not (isinstance(value, dict | list) and value and rng.random() < 0.95):
        is_number = isinstance(value, int | float) and rng.random() < 0.8
        return copy.deepcopy(rng.choice(NUMBERS if is_number else VALUES))
    value = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if (luck := rng.random()) < 0.1:
        del value[key]
    elif luck < 0.15 and isinstance(value, dict):
        value[rng.choice(TEXTS)] = rng.choice(VALUES)
    else:
        value[key] = spoil_value(rng, value[key])
    return value


def spoil_message(rng, fields):
    """A map as msgpack, spoiled before or after it is packed."""
    if (luck := rng.random()) < 0.75:
        return msgpack.packb(spoil_value(rng, fields))
    if luck < 0.95:
        return spoil_bytes(rng, msgpack.packb(fields))
    odd = rng.choice([b"\x91" * 1000 + b"\1", b"\xd6\xff\0\0\0\1", b"\xd4\5\0", b"\xc4\1\xff"])
    marked = msgpack.packb({**fields, rng.choice(list(fields)): "\0odd"})
    return marked.replace(b"\xa4\0odd", odd)


def joined(parts):
    """Several pieces as one input."""
    return _BETWEEN.join(parts)


def pieces(data):
    return data.split(_BETWEEN)
