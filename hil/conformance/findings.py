"""What a check finds."""

from typing import Literal, NamedTuple

from hil.conformance.profile import Check


class Finding(NamedTuple):
    check: Check
    verdict: Literal["pass", "fail", "not judged"]
    detail: str


def judged(check: Check, is_met: bool, detail: str) -> Finding:
    return Finding(check, "pass" if is_met else "fail", detail)


def not_judged(check: Check, why: str) -> Finding:
    return Finding(check, "not judged", why)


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
