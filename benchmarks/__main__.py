"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all, on a quiet machine."""

import sys
from importlib import import_module

NAMES = ["latency", "gil", "subscribers", "wakeup", "command", "lockstep", "live", "autopilot"]
NAMES += ["kernels", "algorithms", "reading", "simulation", "campaign", "aiding", "faults", "udp"]
NAMES += ["files"]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"unknown benchmark {name!r}. Known: {', '.join(NAMES)}")
    module = import_module(f"benchmarks.{name}")
    print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
    module.main()
