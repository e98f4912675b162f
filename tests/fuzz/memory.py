"""A cap on this process's memory."""

import ctypes
import resource
from pathlib import Path

_M_ARENA_MAX = -8


def cap_memory(more_bytes=1 << 30):
    """From here on, the address space may grow by only this much."""
    ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # or each thread reserves 64 MiB that it never uses
    used_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used_bytes + more_bytes,) * 2)
