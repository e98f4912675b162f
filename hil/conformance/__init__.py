"""Judging a publisher or a recording against the interface. docs/checking.md has the rules."""
