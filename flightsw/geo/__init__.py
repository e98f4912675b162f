"""Rotations and WGS-84, each written once."""
