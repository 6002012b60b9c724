import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, name_of, prose_of


def links(page):
    prose = re.sub(r"`[^`\n]*`", "code", prose_of(page))
    found = re.findall(r'\]\(([^)\s]+)[^)]*\)|\b(?:src|href)="([^"]+)"', prose)
    return [urlsplit(markdown or html) for markdown, html in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    target = page.parent / unquote(link.path) if link.path else page
    if not target.exists():
        return False
    return not link.fragment or target.suffix != ".md" or link.fragment in anchors(target)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_relative_link_and_picture_resolves(page):
    relative = [link for link in links(page) if not link.scheme]
    assert [link.geturl() for link in relative if not resolves(page, link)] == []


def test_a_broken_link_picture_or_anchor_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](#the-top) [`b`](#bottom) ![c](c.png) [d](page.md)\n")
    assert [resolves(page, link) for link in links(page)] == [True, False, False, True]
