"""A MkDocs hook that brings into the site what the manual links to outside `docs`.

The README is the home page. Any other linked file or folder gets a page that shows it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_SHOWN = "source/"
_CODE_OR_LINK = re.compile(r"(?ms:^ *```.*?^ *```$)|`[^`\n]*`|\]\((?!\w+:)([^)\s#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "site.css", abs_src_path=str(ROOT / "tools/site.css")))
    for path, uri in _PAGES.items():
        files.append(File.generated(config, uri, abs_src_path=str(ROOT / path)))
    linked = {
        _target(file.src_uri, found[1])
        for file in files.documentation_pages()
        for found in _CODE_OR_LINK.finditer(file.content_string)
        if found[1]
    }
    for path in sorted(linked):
        if _uri(path).startswith(_SHOWN) and (ROOT / path).exists():
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, _uri(path), content=_page(path), inclusion=unlisted)
            )
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri

    def moved(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        uri = _uri(_target(here, found[1]))
        return "](" + posixpath.relpath(uri, posixpath.dirname(here) or ".")

    if here.startswith(_SHOWN):
        return markdown
    return _CODE_OR_LINK.sub(moved, markdown)


def _target(uri: str, link: str) -> str:
    """The path in the repository to which a page's link leads."""
    folder = "" if uri in _PAGES.values() else posixpath.dirname(f"docs/{uri}")
    return posixpath.normpath(posixpath.join(folder, link))


def _uri(path: str) -> str:
    """Where the site has a path of the repository."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return _PAGES.get(path, f"{_SHOWN}{path}.md")


def _page(path: str) -> str:
    """A file's text, or that of each file in a folder."""
    if (ROOT / path).is_file():
        return f"# `{path}`\n\n{_fenced(ROOT / path)}"
    held = sorted(each for each in (ROOT / path).iterdir() if each.is_file())
    return "\n".join([f"# `{path}`\n", *(f"## `{each.name}`\n\n{_fenced(each)}" for each in held)])


def _fenced(path: Path) -> str:
    return f"``````\n{path.read_text(encoding='utf-8', errors='replace').rstrip()}\n``````\n"
