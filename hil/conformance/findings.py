"""What a check finds."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from hil.conformance.profile import Check


class Finding(NamedTuple):
    check: Check
    verdict: Literal["pass", "fail", "not judged"]
    detail: str


def judged(check: Check, is_met: bool, detail: str) -> Finding:
    return Finding(check, "pass" if is_met else "fail", detail)


def not_judged(check: Check, why: str) -> Finding:
    return Finding(check, "not judged", why)


def verdict(
    rows: Sequence[tuple[str, Finding]],
    source: str,
    count: int,
    duration_s: float,
    notes: list[str],
) -> dict[str, Any]:
    """`rows` has each finding after the name of what it is about."""
    failures = [f"{name}.{finding.check}" for name, finding in rows if finding.verdict == "fail"]
    return {
        "ok": not failures,
        "source": source,
        "messages": count,
        "duration_s": duration_s,
        "failures": failures,
        "checks": [{"topic": name, **finding._asdict()} for name, finding in rows],
        "notes": notes,
    }


class Tally:
    """How often something has happened, and the first case."""

    def __init__(self) -> None:
        self.count = 0
        self._first = ""

    def add(self, case: str, times: int = 1) -> None:
        self.count += times
        self._first = self._first or case

    def finding(self, check: Check, what: str, of: int, allowed_percent: float = 0) -> Finding:
        detail = f"{self.count} of {of} {what}"
        detail += f" ({allowed_percent:g}% allowed)" if allowed_percent else ""
        detail += f"; first {self._first}" if self.count else ""
        return judged(check, 100 * self.count <= allowed_percent * of, detail)
