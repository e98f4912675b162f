"""The reference pages, made from the source. `python -m tools.reference` writes them."""

from tools.reference import commands, keys, python
from tools.reference.markdown import page

_INDEX = """\
These pages list every name. They are made from the source by `make docs`, so to change one, change
the docstring or the help text that it comes from.

| Page | Lists |
|---|---|
| [Commands](reference/commands.md) | Every command of `flightsw`, with its arguments and flags |
| [Keys](reference/keys.md) | Every key of a scenario, layout, check profile or ARINC 429 unit |
| [Python](reference/python.md) | Every public name of `flightsw`, `hil` and `scheduler` |
| [Interface control document](icd.md) | Every topic and field on the bus |"""


def pages() -> dict[str, str]:
    """The text of each page, by its path in `docs`."""
    return {
        "reference.md": page(["# Reference", _INDEX]),
        "reference/commands.md": page(commands.blocks()),
        "reference/keys.md": page(keys.blocks()),
        "reference/python.md": page(python.blocks()),
    }
