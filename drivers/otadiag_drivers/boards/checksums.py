"""The check sums and CRCs that a frame may carry, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from crccheck.checksum import Checksum8, ChecksumXor8
from crccheck.crc import ALLCRCCLASSES

from otadiag.errors import UsageError
from otadiag.model.text import fold, quoted, suggest


@dataclass(frozen=True)
class Algorithm:
    size: int
    """In bytes."""
    of: Callable[[bytes], int]


_SUMS = {
    "sum-8": Algorithm(1, Checksum8.calc),
    "sum-16": Algorithm(2, lambda data: sum(data) % 2**16),  # crccheck's adds pairs of bytes
    "xor-8": Algorithm(1, ChecksumXor8.calc),
    "lrc-8": Algorithm(1, lambda data: -Checksum8.calc(data) % 2**8),
}
CRCS = {name: crc for crc in ALLCRCCLASSES for name in crc._names}


@cache
def find_algorithm(name: str) -> Algorithm:
    names = [*_SUMS, *CRCS]
    known = next((each for each in names if _folded(each) == _folded(name)), None)
    if known is None:
        remedy = suggest(name, names)
        if not remedy.endswith("?"):
            remedy = f"Use {', '.join(_SUMS)}, or a CRC's catalogue name, such as CRC-16/MODBUS."
        raise UsageError(f"there is no checksum called {quoted(name)}. {remedy}")
    return _SUMS.get(known) or _tabulated(CRCS[known])


def _folded(name: str) -> str:
    return fold(name.replace("/", "-"))


def _tabulated(crc: Any) -> Algorithm:
    """crccheck shifts bit by bit, which takes 1 ms a kilobyte. A CRC is linear, so tables do."""
    width = crc.width()
    mask, shift = 2**width - 1, max(width - 8, 0)
    from_register = [crc(top << shift).process([0]).value() for top in range(2 ** (width - shift))]
    from_byte = [crc(0).process([byte]).value() for byte in range(256)]

    def of(data: bytes) -> int:
        register = crc.initvalue()
        for byte in data:
            register = (register << 8 & mask) ^ from_register[register >> shift] ^ from_byte[byte]
        return int(crc(register).final())

    return Algorithm(-(-width // 8), of)
