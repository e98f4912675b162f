"""The document for C: a struct and a decoder for the numbers of each topic."""

import re
from collections.abc import Sequence
from pathlib import Path

from flightsw.bus.endpoints import ENDPOINT
from flightsw.bus.messages import EVENT, HEALTH, Field
from hil.interface.entries import Entry
from hil.interface.markdown import range_of

_TYPES = {"float": "double", "int": "int64_t", "bool": "bool"}
_RESERVED = re.compile(
    "alignas|alignof|asm|auto|bool|break|case|char|const|constexpr|continue|default|do|double|else"
    "|enum|errno|extern|false|float|for|goto|if|inline|int|int64_t|linux|long|nullptr|register"
    "|restrict|return|short|signed|sizeof|static|struct|switch|true|typedef|typeof|union|unix"
    "|unsigned|void|volatile|while|INFINITY|NAN|NULL"
)
_OPENING = f"""\
/* flightsw's messages, made by `flightsw icd --format c`. C99 or later, with nothing to link.
 *
 * A message is two ZeroMQ frames: the topic, and a msgpack map. Give the second to the topic's
 * decoder. It finds fields by key and passes over unknown ones, so later versions still decode.
 * It gives false if the map is malformed or lacks a required field. An optional field that is
 * absent is NAN, or 0 if it is an integer. Body axes are forward, right and down. */
#ifndef FLIGHTSW_ICD_H
#define FLIGHTSW_ICD_H

#define FLIGHTSW_ENDPOINT "{ENDPOINT}"
"""


def c_header(listed: Sequence[Entry]) -> str:
    decoder = Path(__file__).with_name("decoder.h").read_text()
    topics = [_topic(e) for e in listed if e.topic.name not in (HEALTH.name, EVENT.name)]
    return "\n".join([_OPENING, decoder, *topics, "#endif\n"])


def _topic(entry: Entry) -> str:
    name, fields = entry.topic.name, [f for f in entry.topic.fields if f.kind in _TYPES]
    struct = f"flightsw_{name}_message"
    lines = [
        _comment(" ".join([f"`{name}` serves {entry.topic.serves}.", *entry.remarks])),
        f'#define FLIGHTSW_{name.upper()}_TOPIC "{name}"',
        f"#define FLIGHTSW_{name.upper()}_RATE_HZ {float(entry.topic.rate_hz or 0)}",
        "",
        "typedef struct {",
        *(f"    {_TYPES[f.kind]} {c_name(f.name)}; {_describe(f, entry)}" for f in fields),
        f"}} {struct};",
        "",
        f"static inline bool flightsw_decode_{name}(const void *map, size_t size,",
        f"        {struct} *out) {{",
        "    static const fsw_icd_field fields[] = {",
        *(
            f'        {{"{f.name}", offsetof({struct}, {c_name(f.name)}), '
            f"FSW_ICD_{f.kind.upper()}, {str(f.name in entry.required).lower()}}},"
            for f in fields
        ),
        "    };",
        f"    bool found[{len(fields)}] = {{false}};",
        f"    return fsw_icd_decode(map, size, fields, {len(fields)}, found, out);",
        "}",
    ]
    return "\n".join(lines) + "\n"


def c_name(name: str) -> str:
    return name + "_" * bool(_RESERVED.fullmatch(name))


def _describe(field: Field, entry: Entry) -> str:
    optional = "optional" * (field.name not in entry.required)
    facts = ", ".join(filter(None, (field.unit, field.frame, range_of(field), optional)))
    return _comment(f"{field.meaning}. {facts}" if facts else field.meaning)


def _comment(text: str) -> str:
    return f"/* {' '.join(text.replace('*', ' ').split())} */"
