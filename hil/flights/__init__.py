"""Flights to simulate: built in, in segments, from a function or from a recording."""

from hil.flights.built_in import FLIGHTS

__all__ = ["FLIGHTS"]
