"""The manual's pages, and the blocks of code on them."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
_FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, language):
    return [code for kind, code in _FENCED.findall(page.read_text(encoding="utf-8")) if kind == language]


def prose(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))
