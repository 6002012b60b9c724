"""Bytes as a bench file writes them."""

from typing import Annotated

from pydantic import AfterValidator

from otadiag.errors import UsageError
from otadiag.model.text import quoted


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
