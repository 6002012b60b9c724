"""A word in letters large enough to read from across the room."""

from rich.text import Text

from otadiag.report.findings import Tone

TONE_STYLES: dict[Tone, str] = {
    "good": "color(231) on color(28)",
    "bad": "color(231) on color(160)",
    "doubt": "color(16) on color(220)",
    "none": "color(231) on color(240)",
}

_LETTERS = "ABCDEFHILNOPRSTUVY "
_DOTS = """\
.###. ####. .###. ####. ##### ##### #...# .###. #.... #...# .###. ####. ####. .#### ##### #...# #...# #...# .....
#...# #...# #...# #...# #.... #.... #...# ..#.. #.... ##..# #...# #...# #...# #.... ..#.. #...# #...# #...# .....
#...# ####. #.... #...# ####. ####. ##### ..#.. #.... #.#.# #...# #...# #...# .###. ..#.. #...# #...# .#.#. .....
##### #...# #.... #...# #.... #.... #...# ..#.. #.... #..## #...# ####. ####. ....# ..#.. #...# .#.#. ..#.. .....
#...# #...# #...# #...# #.... #.... #...# ..#.. #.... #...# #...# #.... #..#. ....# ..#.. #...# .#.#. ..#.. .....
#...# ####. .###. ####. ##### #.... #...# .###. ##### #...# .###. #.... #...# ####. ..#.. .###. ..#.. ..#.. .....
"""  # noqa: E501
_HALF_BLOCKS = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}


def banner(word: str, tone: Tone, width: int) -> list[Text]:
    """Four lines, two dots to a line. None if the word is too wide."""
    dots = [
        ".".join(glyphs[_LETTERS.index(letter)] for letter in word)
        for glyphs in map(str.split, _DOTS.splitlines())
    ]
    if len(dots[0]) > width:
        return []
    blank = "." * len(dots[0])
    dots = [blank, *dots, blank]
    lines = [
        "".join(_HALF_BLOCKS[upper + lower] for upper, lower in zip(*pair, strict=True))
        for pair in zip(dots[::2], dots[1::2], strict=True)
    ]
    return [Text(line.center(width), TONE_STYLES[tone]) for line in lines]
