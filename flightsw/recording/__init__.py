"""Recordings: writing, reading, verifying, replaying and exporting them."""
