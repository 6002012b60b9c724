"""Real and complex numbers, as programs spell them."""

import re
from cmath import isfinite

from otadiag.model import units

_UNSIGNED = units.NUMBER.removeprefix("[+-]?")
_NUMBER = re.compile(rf"{units.NUMBER}|(?:{units.NUMBER}[+-]|[+-]?)(?:{_UNSIGNED})?j")
_RESPELLINGS = (
    (r"(?<=[0-9.])(d|\*\^)(?=[+-]?[0-9])", "e"),  # Fortran's and Mathematica's exponents
    (r"(?<=[0-9.]) ?\*? ?(im|%i|i|j)|%?i", "j"),
    (r"^(?:np\.complex[0-9]+)?[(\[] *(.*j) *[)\]]$", r"\1"),  # a real (5) is an accountant's -5
    (r" *([+-]) *", r"\1"),
    (r"\+-", "-"),
    (rf"j ?\*? ?({_UNSIGNED})$", r"\1j"),
)
_MAY_BE_RESPELT = re.compile(r"(?=.*[dij^+-])[^:/]{1,1000}")
_PAIR = re.compile(
    rf"(?i)(?<![a-z_])(?<![a-z] )(?:complex)?[(<{{\[] *({units.NUMBER}) *[,;] *({units.NUMBER})"
    r" *[)>}\]]"
)
_SPACED = re.compile(r"(?<=[0-9]) ?([+-][0-9][0-9.,eE+-]{0,30}) ([ij])\b")  # LabVIEW's


def parse_number(text: str) -> complex | None:
    """A finite real or complex number, such as `1e-3`, `1 + 2i`, `1+j2` or `(1+2j)`."""
    text = units.plain(text)
    if not _NUMBER.fullmatch(text) and _MAY_BE_RESPELT.fullmatch(text):
        for spelling, usual in _RESPELLINGS:
            text = re.sub(spelling, usual, text)
    return complex(text) if _NUMBER.fullmatch(text) and isfinite(complex(text)) else None


def is_number(cell: str) -> bool:
    """With either decimal mark. A lone `I` is a heading."""
    return bool(re.search("[0-9]", cell)) and parse_number(cell.replace(",", ".")) is not None


def unbroken(text: str) -> str:
    """With no separator inside a complex number, as there is in C++'s `(1.5,2)`."""
    # Pairs that are all counting numbers are places, such as an element's.
    if not all((pair[1] + pair[2]).isdigit() for pair in _PAIR.finditer(text)):
        text = _PAIR.sub(lambda pair: f"{pair[1]}+{pair[2].lstrip('+')}j", text)
    return _SPACED.sub(r"\1\2", text)
