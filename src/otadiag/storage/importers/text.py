"""Text files, in whatever encoding, line endings and separator they were saved with."""

import codecs
import csv
import re
from pathlib import Path

import chardet

from otadiag.errors import ConfigError
from otadiag.storage.files import read_limited

MAX_TEXT_BYTES = 2**26

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SEPARATORS = ";\t|, "  # the comma late, since it may be the decimal mark


def encoding_of(data: bytes, among: tuple[str, ...] = _ENCODINGS) -> str:
    """The last of `among` is for bytes that fit no other."""
    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=among, no_match_encoding=among[-1]
    )
    return codecs.lookup(found["encoding"] or "utf-8").name


def separator_of(line: str) -> str:
    """A space, if it has no other."""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    return sniffer.sniff(re.sub("[\"'\r\n]", "", line) + " ", _SEPARATORS).delimiter


def read_text(path: Path, what: str, limit: int) -> str:
    """The file's text, with LF line endings and no byte-order mark or DOS end-of-file mark."""
    data = read_limited(path, what, limit)
    text = data.decode(encoding_of(data), "replace")
    if "\0" in text:
        raise ConfigError(f"The {what} {path} is not text. Save it as plain text, in UTF-8.")
    return re.sub("\r\r?\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
