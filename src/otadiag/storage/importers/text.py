"""Text files, in whatever encoding and line endings they were saved with."""

import codecs
from pathlib import Path

from otadiag.errors import ConfigError
from otadiag.storage.files import read_limited

MAX_TEXT_BYTES = 2**26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, what: str, limit: int) -> str:
    """The file's text, with LF line endings and no byte-order mark."""
    data = read_limited(path, what, limit)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise ConfigError(f"The {what} {path} is not text. Save it as plain text, in UTF-8.")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if 0 in data[:2]:
        return ("utf-16-le" if data[0] else "utf-16-be",)
    return "utf-8", "cp1252", "latin-1"
