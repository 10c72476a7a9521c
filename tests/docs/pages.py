"""The manual's pages and their code blocks."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@dataclass(frozen=True)
class Block:
    page: Path
    language: str
    mark: str
    text: str


def blocks(page):
    found = re.findall(r"(?ms)^ *```(\w*) ?(\w*)\n(.*?)^ *```$", page.read_text())
    return [Block(page, *each) for each in found]


def in_reading_order():
    """The README, then the pages as its tables list them."""
    readme = ROOT / "README.md"
    listed = re.findall(r"(?m)^\| \[.*?\]\((docs/.*?)\)", readme.read_text())
    return [readme, *(ROOT / name for name in listed)]
