"""Reading the manual: its pages, and their fenced examples."""

import re
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
PAGES = [
    *(ROOT / name for name in ("README.md", "CHANGELOG.md", "calibration/README.md")),
    *sorted(ROOT.glob("docs/*.md")),
]
NOT_RUN = "<!-- not run -->"
"""On the line above a fragment that does not stand by itself."""

_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return _FENCED.sub("", text_of(page))


def examples(page, language):
    """(The number of lines above it, its code), for each."""
    text = text_of(page)
    return [
        (text.count("\n", 0, block.start(3)), dedent(block[3]))
        for block in _FENCED.finditer(text)
        if block[2] == language and not text[: block.start()].rstrip().endswith(NOT_RUN)
    ]
