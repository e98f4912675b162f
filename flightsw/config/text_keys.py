"""The types of the keys that describe a text table, which the IMU and the aids share."""

from typing import Literal

Separator = Literal["\t", ";", ",", "|", " "]
"""A space stands for any run of white space."""
DecimalMark = Literal[".", ","]
BadRows = Literal["stop", "skip"]
ColumnKey = str | int
"""A title, with or without its unit, or a number from 1."""
