"""Tells cffi to compile against the C headers, which are the one declaration of the interface."""

import os
import re
from pathlib import Path

from cffi import FFI

# No contraction into fused multiply-adds and no fast-math: every build of a kernel, inlined or
# not, must give the same bits. The other flags change no result; packing one vector's
# components into SIMD registers costs more than it saves.
FLAGS = [
    "-std=c11",
    "-O3",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-tree-slp-vectorize",
    "-fvisibility=hidden",
]
EXTRA_FLAGS = os.environ.get("FLIGHTSW_CFLAGS", "").split()
INCLUDE = ["csrc", "scheduler", "flightsw/include"]


def extension(name: str, headers: list[str], folders: list[str], callbacks: str = "") -> FFI:
    paths = [next(Path(d, h) for d in INCLUDE if Path(d, h).exists()) for h in headers]
    declarations = "".join(path.read_text(encoding="utf-8") for path in paths)
    ffi = FFI()
    ffi.cdef(re.sub(r"^#(include|pragma).*$", "", declarations, flags=re.MULTILINE) + callbacks)
    ffi.set_source(
        name,
        "".join(f'#include "{header}"\n' for header in headers),
        sources=sorted(str(c) for folder in folders for c in Path("csrc", folder).rglob("*.c")),
        depends=sorted(str(h) for folder in INCLUDE for h in Path(folder).rglob("*.h")),
        include_dirs=INCLUDE,
        define_macros=[("_GNU_SOURCE", "1")],
        extra_compile_args=[*FLAGS, *EXTRA_FLAGS, "-pthread"],
        extra_link_args=[*EXTRA_FLAGS, "-pthread"],
        libraries=["m"],
    )
    return ffi


def executive() -> FFI:
    return extension(
        "scheduler._executive",
        ["scheduler_task.h", "os/queue.h", "os/mailbox.h", "executive/executive.h"],
        ["os", "executive"],
        'extern "Python" int call_python(const scheduler_tick *, void *);',
    )


def kernels() -> FFI:
    navigation = ["nav/types.h", "nav/settings.h", "nav/batch.h"]
    flight = ["flight/pipeline.h", "flight/sender.h", "flight/exchange.h"]
    flight += ["flight/outputs.h", "flight/user_task.h"]
    stamps = ["nav/timeline.h", "nav/inspector.h"]
    inputs = [*stamps, "input/message.h", "input/layout.h", "input/wire.h", "input/receiver.h"]
    filtering = sorted(f"filter/{path.name}" for path in Path("csrc/filter").glob("*.h"))
    return extension(
        "flightsw._kernels",
        [
            "scheduler_task.h",
            "flightsw_task.h",
            "os/queue.h",
            "os/mailbox.h",
            "text/rows.h",
            "text/numbers.h",
            *navigation,
            *flight,
            *inputs,
            *filtering,
            "records/messages.h",
            "records/recompute.h",
        ],
        ["os", "text", "nav", "flight", "input", "filter", "records"],
    )
