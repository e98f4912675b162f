"""The papers' results, computed again through the flight's own kernels.

A paper is a module here with a `TITLE` and a function `tables`, and a name in `PAPERS`.
"""

from importlib import import_module

from flightsw.errors import InputError, unknown
from hil.papers.results import Paper

PAPERS = ("r977", "groves", "wu-pan", "waldmann", "azouz")


def reproduce(name: str) -> Paper:
    """One paper's tables, published beside computed."""
    if name not in PAPERS:
        raise InputError(unknown("paper", name, PAPERS))
    module = import_module(f"hil.papers.{name.replace('-', '_')}")
    return Paper(module.TITLE, module.tables())
