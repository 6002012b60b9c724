"""Bytes as a bench file writes them, and as a message quotes them."""

from typing import Annotated

from pydantic import AfterValidator

from otadiag.errors import UsageError

QUOTED_LENGTH = 60


def quoted(value: str | bytes) -> str:
    """On one line, and cut short if it is long."""
    shown = repr(value[:QUOTED_LENGTH]).removeprefix("b")
    whole = len(value) <= QUOTED_LENGTH and len(shown) <= QUOTED_LENGTH
    return shown if whole else f"{shown[: QUOTED_LENGTH - 1]}...{shown[0]}"


def _one_byte_each(text: str) -> str:
    if not all(ord(character) < 256 for character in text):
        raise UsageError(f'{quoted(text)} is not bytes; write each like "\\xAA", in double quotes')
    if any(escape in text for escape in ("\\n", "\\r", "\\x")):
        raise UsageError(
            f'{quoted(text)} has a bare backslash; YAML needs double quotes, as in "\\n"'
        )
    return text


Bytes = Annotated[str, AfterValidator(_one_byte_each)]
"""Each character stands for the byte of its number."""


def as_bytes(text: str) -> bytes:
    return text.encode("latin-1")
