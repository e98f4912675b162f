"""Every page of the manual runs as written, and its links lead somewhere."""

import re

import pytest

from tests.docs.pages import FENCE, follow
from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
WALKS = [page for page in PAGES if any(kind for kind, _ in FENCE.findall(page.read_text()))]


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", WALKS, ids=lambda page: page.stem)
def test_every_example_runs_and_prints_what_the_page_shows(page):
    follow(page)


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("```sh\nfalse\ntrue\n```", "page.md:1: exit 1"),
        ("```sh\n(exit 3) &\nwait\n```", "exit 3"),
        ("```python\nraise SystemExit(2)\n```", "exit 2"),
        ("```sh\necho a; echo b\n```\n```text\nb\na\n```", "page.md:4: 'a' is not in"),
        ("```toml\n[imu]\n```", "its file's name"),
        ("```toml\n# idle.toml\n```", "nothing uses idle.toml"),
        ('```sh\npip install ".[sonar]"\n```', "no extra named sonar"),
    ],
)
def test_a_wrong_page_is_caught(tmp_path, markdown, complaint):
    page = tmp_path / "page.md"
    page.write_text(markdown)
    with pytest.raises(AssertionError, match=complaint):
        follow(page)


def test_every_relative_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert broken == []
