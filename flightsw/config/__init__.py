"""Reading TOML into checked tables."""

from flightsw.config.checking import Bounded, NotNegative, Positive, Table, Vector, convert
from flightsw.config.toml_file import parse_assignment, read_toml
from flightsw.config.user_code import load_function

__all__ = [
    "Bounded", "NotNegative", "Positive", "Table", "Vector",
    "convert", "load_function", "parse_assignment", "read_toml",
]  # fmt: skip
