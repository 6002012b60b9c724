"""The binary protocol: registers, and a queue of records. It is little-endian."""

import struct
from enum import IntEnum

import numpy as np

RESYNCHRONISE = bytes(8)  # no-operations, which complete any command that was cut off
INDICATE, INDICATION = b"\x0d", b"2"
SCREEN_MODE = 2
MAX_RECORDS = 100  # in one request; the queue holds 127

RECORD = np.dtype(
    [
        ("reference", "<i4", 2),
        ("reflected", "<i4", 2),
        ("transmitted", "<i4", 2),
        ("index", "<u2"),
        ("reserved", "V6"),
    ]
)

_READ, _WRITE = {1: 0x10, 2: 0x11, 4: 0x12}, {1: 0x20, 2: 0x21, 4: 0x22, 8: 0x23}  # by size
_READ_QUEUE = 0x18


class Register(IntEnum):
    START = 0x00
    STEP = 0x10
    POINTS = 0x20
    VALUES_A_POINT = 0x22
    MODE = 0x26
    QUEUE = 0x30
    HARDWARE = 0xF2
    FIRMWARE_MAJOR = 0xF3
    FIRMWARE_MINOR = 0xF4


_SIZES = {Register.START: 8, Register.STEP: 8, Register.POINTS: 2, Register.VALUES_A_POINT: 2}


def encoded(register: Register, value: int) -> bytes:
    return value.to_bytes(_SIZES.get(register, 1), "little")


def write(register: Register, value: int) -> bytes:
    """It is not acknowledged. Any write to the queue empties it."""
    data = encoded(register, value)
    return bytes([_WRITE[len(data)], register]) + data


def read(register: Register) -> bytes:
    size = _SIZES.get(register, 1)
    piece = min(size, max(_READ))
    return b"".join(bytes([_READ[piece], register + at]) for at in range(0, size, piece))


def read_records(count: int) -> bytes:
    return struct.pack("BBB", _READ_QUEUE, Register.QUEUE, count)
