"""Logged input: a streaming reader of numeric tables, and the sources built on it."""
