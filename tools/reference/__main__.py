"""Write the reference pages into `docs`."""

from tools.reference import pages
from tools.reference.source import ROOT

for name, text in pages().items():
    path = ROOT / "docs" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
