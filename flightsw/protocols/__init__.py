"""Bytes to fields and back, with no I/O."""
