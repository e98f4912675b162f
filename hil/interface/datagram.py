"""A layout for people, as a table of offsets, and for C, as a packed struct."""

import re
from collections import Counter

from flightsw.bus.layout import Layout, LayoutField
from hil.interface.c_header import c_name

_CHECKSUMS = {
    "sum": "The sum",
    "xor": "The exclusive or",
    "crc16": "The CRC-16 (polynomial 0x1021, from 0xFFFF, not reflected)",
    "crc32": "The CRC-32, as zlib's,",
}


def layout_table(layout: Layout) -> str:
    rate = f", sent at {layout.rate_hz:g} Hz" if layout.rate_hz else ""
    lines = [
        f"# {layout.title}",
        "",
        f"A datagram of {layout.size} bytes, {layout.byte_order}-endian{rate}.",
    ]
    lines += ["", "| Offset | Bytes | Type | Holds |", "|--:|--:|---|---|"]
    lines += [f"| {at} | {f.size} | {f.type} | {_meaning(at, f)} |" for at, f in layout.placed]
    return "\n".join(lines) + "\n"


def layout_struct(layout: Layout) -> str:
    name = c_name(re.sub(r"\W|^(?=\d)", "_", layout.title.removesuffix(".toml"), flags=re.ASCII))
    members, constants, swaps, seen = [], [], [], Counter[str]()
    for at, field in layout.placed:
        role = "counter" if field.counter else "checksum" if field.checksum else "constant"
        member = c_name((field.name or ("pad" if field.bytes else role)).replace(".", "_"))
        seen[member] += 1
        member += f"_{seen[member]}" * (seen[member] > 1)
        array = f"[{field.bytes}]" if field.bytes else ""
        members.append(f"    {_c_type(field)} {member}{array}; /* {at}: {_meaning(at, field)} */")
        if field.value is not None:
            suffix = "u" if field.type[0] == "u" else ""
            constants.append(f"#define {name.upper()}_{member.upper()} {field.value!r}{suffix}")
        if not field.bytes and field.size > 1:
            swaps.append(f"{{{at}, {field.size}}}")
    is_big = int(layout.byte_order == "big")
    return f"""\
/* Made by `flightsw icd`: {layout.size} bytes, {layout.byte_order}-endian. C11 or later. */
#pragma once
#include <stdint.h>

#pragma pack(push, 1)
typedef struct {{
{chr(10).join(members)}
}} {name}_datagram;
#pragma pack(pop)
_Static_assert(sizeof({name}_datagram) == {layout.size}, "the struct must be packed");
{"".join(f"{line}{chr(10)}" for line in constants)}
/* From this computer's byte order to the wire's, or back. A checksum is of the wire's bytes. */
static inline void {name}_reorder({name}_datagram *datagram) {{
    static const int fields[][2] = {{{", ".join([*swaps, "{0, 0}"])}}};
    const uint16_t one = 1;
    unsigned char *bytes = (unsigned char *)datagram;
    for (int i = 0; fields[i][1] && *(const unsigned char *)&one == {is_big}; i++)
        for (int low = fields[i][0], high = low + fields[i][1] - 1; low < high; low++, high--) {{
            unsigned char byte = bytes[low];
            bytes[low] = bytes[high], bytes[high] = byte;
        }}
}}
"""


def _c_type(field: LayoutField) -> str:
    if field.type[0] == "f":
        return "float" if field.size == 4 else "double"
    return "uint8_t" if field.bytes else f"{'u' * (field.type[0] == 'u')}int{8 * field.size}_t"


def _meaning(at: int, field: LayoutField) -> str:
    if field.name:
        scale = f" is this times {field.scale!r}" if (field.scale, field.offset) != (1, 0) else ""
        return f"{field.name}{scale}{f', plus {field.offset!r}' if field.offset else ''}"
    if field.checksum:
        return f"{_CHECKSUMS[field.checksum]} of bytes {field.from_byte} to {at - 1}"
    if field.value is not None:
        return f"Always {field.value!r}"
    return "The count of datagrams" if field.counter else "Padding"
