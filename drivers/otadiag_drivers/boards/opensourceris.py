"""The OpenSourceRIS board (Heinrichs et al.), firmware 1.1."""

import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.arrays import Pattern
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.plugin import Driver
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.boards.states import checked_states

SHAPE = (16, 16)
LINE_END_PAUSE = 0.005  # for the firmware to drop a half-sent command

_BANNER_END = b"#READY!\n"
_ACKNOWLEDGED, _PATTERN, _SERIAL_NUMBER, _VOLTAGE = (
    re.compile(reply + b"\n|" + _BANNER_END)
    for reply in (rb"#(OK)", rb"#0X([0-9A-F]{64})", rb"#SerNo: *(\d+)", rb"#(\d+\.\d+) V")
)


class OpenSourceRis:
    """One command at a time: the firmware drops any that overlaps another."""

    def __init__(self, link: Link, panel: Panel) -> None:
        self._link, self._panel = link, panel
        self._codes = np.array(panel.state_codes, np.uint8)
        self._digits: bytes | None = None
        self._in_step = False
        serial_number = self._synchronise()
        if serial_number is None:
            raise BenchError(
                f"{link.name} does not answer as an OpenSourceRIS. Check that it is the right port "
                "and has power. For another kind of board, name its driver in the bench file."
            )
        self.identity = Identity(
            "OpenSourceRIS", serial=serial_number, address=link.settings.address
        )

    def apply(self, states: Pattern) -> None:
        bits = self._codes[checked_states(states, self._panel)]
        self._digits = np.packbits(bits).tobytes().hex().upper().encode()
        recovered = self._recover()
        self._link.take_waiting()
        self._ask(b"!0x" + self._digits, _ACKNOWLEDGED, "acknowledge the pattern")
        if recovered:  # an "#OK" does not say which pattern it is for
            self.verify()

    def verify(self) -> None:
        """Read the pattern back. A board that has restarted is deaf, or says so, or is all off."""
        self._recover()
        held = self._ask(b"?Pattern", _PATTERN, "read its pattern back")
        if self._digits not in (None, held):
            self._in_step = False
            raise TransientError(f"{self._link.name} lost its pattern. Check its cable and supply.")

    def supply_voltage(self) -> float:
        """At the DC jack, so about 0 on USB power."""
        self._recover()
        return float(self._ask(b"?Vext", _VOLTAGE, "report its supply"))

    def _ask(self, command: bytes, reply: re.Pattern[bytes], purpose: str) -> bytes:
        link = self._link
        self._in_step = False
        link.send(command + b"\n")
        match = link.read_through(reply, link.settings.timeout + link.wire_time(command))
        if match is None:
            raise TransientError(f"{link.name} did not {purpose}. Check its cable and supply.")
        if match[0] == _BANNER_END:
            raise TransientError(f"{link.name} restarted. Check its supply: it draws up to 2 W.")
        self._in_step = True
        return match[1]

    def _recover(self) -> bool:
        """Get back in step if an exchange failed, and say whether one had."""
        if self._in_step and self._link.is_open:
            return False
        serial_number = self._synchronise()
        if serial_number is None:
            raise BenchError(
                f"{self._link.name} has stopped answering. Check its cable and supply."
            )
        if serial_number != self.identity.serial:
            self._in_step = False
            raise BenchError(f"{self._link.name} is not the one that the run began with.")
        return True

    def _synchronise(self) -> str | None:
        """Ask for the serial number. Replies come in order, so no late one can follow that."""
        link = self._link
        deadline = time.monotonic() + link.patience
        while time.monotonic() < deadline:
            if not link.is_open:
                link.reopen()
            with suppress(TransientError):
                link.send(b"\n")
                time.sleep(LINE_END_PAUSE)
                link.take_waiting()
                return self._ask(b"?SerialNo", _SERIAL_NUMBER, "answer").decode()
        return None


@contextmanager
def open_board(settings: LinkSettings, panel: Panel) -> Iterator[OpenSourceRis]:
    if panel.shape != SHAPE or sorted(panel.state_codes) != [0, 1]:
        raise ConfigError(
            f"An OpenSourceRIS has 16x16 elements with codes 0 and 1, but the panel has "
            f"{panel.columns}x{panel.rows} with {len(panel.reflections)} states, coded up to "
            f"{max(panel.state_codes)}. Mend the panel, or use the driver `frame` or `tiles`."
        )
    with closing(Link(settings)) as link:
        yield OpenSourceRis(link, panel)


DRIVER = Driver(LinkSettings, open_board)
