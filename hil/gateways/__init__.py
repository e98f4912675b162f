"""Gateways from the bus to the protocols of other equipment."""
