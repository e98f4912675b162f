"""Judging equipment on its own bus: ARINC 429, the 1553 message, NMEA, or a layout."""
