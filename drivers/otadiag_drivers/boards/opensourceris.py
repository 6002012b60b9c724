"""The OpenSourceRIS board (Heinrichs et al.), firmware 1.1, and look-alikes of other sizes."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from math import prod
from typing import TypeVar

import numpy as np

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.arrays import Pattern
from otadiag.model.devices import Identity
from otadiag.model.order import Control
from otadiag.model.panel import Element, Panel
from otadiag.plugin import Driver
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.boards.ports import scheme_of
from otadiag_drivers.boards.states import checked_states

SHAPE = (16, 16)
BITS_A_DIGIT = 4
LINE_END_PAUSE = 0.005  # for the firmware to drop a half-sent command

_Reply = TypeVar("_Reply")

_BANNER_END = b"#READY!"
_ACKNOWLEDGED, _PATTERN, _SERIAL_NUMBER, _VOLTAGE = (
    re.compile(b"(?:%s|%s)\r?\n" % (reply, _BANNER_END))
    for reply in (rb"#(OK)", rb"#0[xX]([0-9A-Fa-f]+)", rb"#SerNo: *(\d{1,20})", rb"#(\d+\.\d+) V")
)


class OpenSourceRisSettings(LinkSettings):
    has_serial_number: bool = True
    """Whether the firmware answers `?SerialNo`."""


class OpenSourceRis:
    """One command at a time: the firmware drops any that overlaps another."""

    def __init__(self, link: Link, panel: Panel, has_serial_number: bool = True) -> None:
        self._link, self._panel, self._has_serial_number = link, panel, has_serial_number
        self._codes = np.array(panel.state_codes, np.uint8)
        self._digits: bytes | None = None
        self._in_step = False
        serial_number = self._greet()
        self._length = self._pattern_length()
        self.identity = Identity(
            "OpenSourceRIS", serial=serial_number, address=link.settings.address
        )

    def apply(self, states: Pattern) -> None:
        bits = self._codes[checked_states(states, self._panel)]
        self._digits = np.packbits(bits).tobytes().hex().upper().encode()[: self._length]
        recovered = self._recover()
        self._link.take_waiting()
        self._ask(b"!0x" + self._digits, _ACKNOWLEDGED, "acknowledge the pattern")
        if recovered:  # an "#OK" does not say which pattern it is for
            self.verify()

    def control_of(self, element: Element) -> Control:
        index = (element[1] - 1) * self._panel.columns + element[0] - 1
        return Control(index, index // 8, 7 - index % 8)

    def verify(self) -> None:
        """Read the pattern back. A board that has restarted is deaf, or says so, or is all off."""
        self._recover()
        held = self._read_back()
        if self._digits not in (None, held):
            self._in_step = False
            raise TransientError(
                f"{self._link.name} lost its pattern.{self._link.sharing()} Check its cable and "
                "supply."
            )

    def supply_voltage(self) -> float:
        """At the DC jack, so about 0 on USB power."""
        self._recover()
        return float(self._ask(b"?Vext", _VOLTAGE, "report its supply"))

    def _greet(self) -> str:
        """The serial number, from the first exchange."""
        link = self._link
        serial_number = self._synchronise(self._serial_number)
        if serial_number is not None:
            return serial_number
        clues, sharing = link.clues(), link.sharing()
        try:
            self._read_back()
        except TransientError:
            local = not scheme_of(link.settings.address) and not sharing
            raise BenchError(
                f"{link.name} does not answer as an OpenSourceRIS.{clues} Check that it is the "
                f"right port and has power{', and that no other program reads it' * local}. For "
                "another kind of board, name its driver in the bench file."
            ) from None
        with suppress(TransientError):  # it may have been starting up
            return self._serial_number()
        # The first build of 1.0 mixes up the rows of a 16x16 board, so it is not just accepted.
        raise BenchError(
            f"{link.name} answers ?Pattern but not ?SerialNo, as firmware 1.0 does.{sharing} "
            "Update the firmware to 1.1, or for a look-alike board set `has_serial_number: false`."
        )

    def _pattern_length(self) -> int:
        """In hex digits: whole bytes, or on a look-alike perhaps just enough digits."""
        link, panel = self._link, self._panel
        held = self._synchronise(self._read_back)
        if held is None:
            raise BenchError(
                f"{link.name} does not answer ?Pattern.{link.clues()} For firmware that lacks it, "
                "use the driver `frame`."
            )
        fewest = -(-panel.size // BITS_A_DIGIT)
        if len(held) not in (fewest, fewest + fewest % 2):
            raise BenchError(
                f"{link.name} holds {BITS_A_DIGIT * len(held)} bits, but the panel has "
                f"{panel.columns}x{panel.rows} elements.{link.sharing()} Correct the panel's "
                "`columns` and `rows`, or for several boards use the driver `tiles`."
            )
        return len(held)

    def _serial_number(self) -> str:
        if self._has_serial_number:
            return self._ask(b"?SerialNo", _SERIAL_NUMBER, "answer").decode()
        self._read_back()
        return ""

    def _read_back(self) -> bytes:
        return self._ask(b"?Pattern", _PATTERN, "read its pattern back").upper()

    def _ask(self, command: bytes, reply: re.Pattern[bytes], purpose: str) -> bytes:
        link = self._link
        was_in_step, self._in_step = self._in_step, False
        link.send(command + b"\n")
        longest = self._digits or command  # the pattern goes one way or the other
        match = link.read_through(reply, link.settings.timeout + link.wire_time(longest))
        if match is None:
            raise TransientError(
                f"{link.name} did not {purpose}.{link.clues()} Check its cable and supply."
            )
        if match[1] is None:
            raise TransientError(f"{link.name} restarted. Check its supply: it draws up to 2 W.")
        if was_in_step and b"#OK" in match.string[: match.start()]:  # then the last one was a stray
            raise TransientError(f"{link.name} acknowledged out of turn. Check its firmware.")
        self._in_step = True
        return match[1]

    def _recover(self) -> bool:
        """Get back in step if an exchange failed, and say whether one had."""
        if self._in_step and self._link.is_open:
            return False
        serial_number = self._synchronise(self._serial_number)
        if serial_number is None:
            raise BenchError(
                f"{self._link.name} has stopped answering.{self._link.clues()} "
                "Check its cable and supply."
            )
        if serial_number != self.identity.serial:
            self._in_step = False
            raise BenchError(
                f"{self._link.name} is not the one that the run began with.{self._link.sharing()}"
            )
        return True

    def _synchronise(self, ask: Callable[[], _Reply]) -> _Reply | None:
        """Ask until it answers. Replies come in order, so no late one can follow that."""
        link = self._link
        deadline = time.monotonic() + link.patience
        while time.monotonic() < deadline:
            if not link.is_open:
                link.reopen()
            with suppress(TransientError):
                link.send(b"\n")
                time.sleep(LINE_END_PAUSE)
                link.take_waiting()
                return ask()
        return None


def check_panel(panel: Panel) -> None:
    # Read-back can't tell another shape of 256 elements from the real board, wrongly described.
    misshapen = panel.size == prod(SHAPE) and panel.shape != SHAPE
    if misshapen or sorted(panel.state_codes) != [0, 1]:
        raise ConfigError(
            f"An OpenSourceRIS has 16x16 elements with codes 0 and 1, but the panel has "
            f"{panel.columns}x{panel.rows} with {len(panel.reflections)} states, coded up to "
            f"{max(panel.state_codes)}. Correct the panel, or use the driver `frame` or `tiles`."
        )


@contextmanager
def open_board(settings: OpenSourceRisSettings, panel: Panel) -> Iterator[OpenSourceRis]:
    check_panel(panel)
    with closing(Link(settings)) as link:
        yield OpenSourceRis(link, panel, settings.has_serial_number)


DRIVER = Driver(OpenSourceRisSettings, open_board)
