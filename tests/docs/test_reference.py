"""The reference is what the source says, and the source describes every name."""

import re

import pytest

import flightsw
import hil
import scheduler
from tests.support import ROOT
from tools.reference import pages
from tools.reference.markdown import UNDESCRIBED


@pytest.fixture(scope="module")
def made():
    return pages()


def test_the_committed_pages_are_those_that_the_source_gives(made):
    docs = ROOT / "docs"
    kept = {
        path.relative_to(docs).as_posix(): path.read_text(encoding="utf-8")
        for path in [docs / "reference.md", *docs.glob("reference/*.md")]
    }
    stale = sorted(name for name in kept | made if kept.get(name) != made.get(name))
    assert not stale, f"docs/{stale[0]} is out of date. Run `make docs`, and commit the result"


def test_every_key_and_public_name_has_a_meaning(made):
    bare = [
        f"{section.splitlines()[0]}: {line}"
        for text in made.values()
        for section in re.split(r"^#+ ", text, flags=re.MULTILINE)
        for line in section.splitlines()
        if UNDESCRIBED in line
    ]
    assert not bare, "Give each a docstring, and run `make docs`:\n" + "\n".join(bare)


@pytest.mark.parametrize("package", [flightsw, hil, scheduler], ids=lambda each: each.__name__)
def test_every_exported_name_has_a_section(made, package):
    for name in package.__all__:
        assert f"### `{package.__name__}.{name}`\n" in made["reference/python.md"]


def test_a_key_is_listed_with_its_bounds_and_its_default(made):
    assert "| `delay_s` | number from 0 to 1.5 | `0` | A reading" in made["reference/keys.md"]


def test_no_page_has_an_example_to_run_or_anything_of_this_computer(made):
    for text in made.values():
        assert not re.search(rf"```|object at 0x|{re.escape(str(ROOT))}/", text)
