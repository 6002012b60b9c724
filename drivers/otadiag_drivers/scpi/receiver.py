"""An SCPI instrument that measures: its data must be new, whole, and taken without an alarm."""

from collections.abc import Callable, Sequence

import numpy as np
from pyvisa.util import parse_ieee_block_header

from otadiag.errors import TransientError
from otadiag.model.arrays import Real
from otadiag.model.text import shortened
from otadiag_drivers.scpi.alarms import ALARMS, Monitored
from otadiag_drivers.scpi.instrument import NO_DATA

CONFIRMATIONS = 3
TERMINATOR_LENGTH = 2  # which a block's header may count


class Receiver(Monitored):
    _held: list[str] | None = None
    _conditions_are_clear = False

    def _configure(self) -> None:
        self._held = None
        super()._configure()

    def _send(self, commands: Sequence[str]) -> None:
        self._conditions_are_clear = False  # each command comes with a `*CLS`
        super()._send(commands)

    def _fresh(self, sweep: Callable[[], list[str]], *, may_recur: bool = False) -> list[str]:
        """An instrument that ignores a trigger still says that it is done. But noise never
        repeats, so data that differ from those it held before are new.

        A single rounded value `may_recur`, so it is believed once several triggers have given it.
        """
        held, self._held = self._held, None
        held = held or sweep()
        replies = sweep()
        for _ in range(CONFIRMATIONS if may_recur else 0):
            replies = sweep() if replies == held else replies
        if replies == held and not may_recur:
            self._configured = False
            raise TransientError(
                f"{self._session.name} sent its last sweep again. Check its trigger."
            )
        self._held = replies
        return replies

    def _check_alarms(self) -> None:
        """Data look normal in an overload. Only these tell, until the next `*CLS`.

        An event register notes only a fault's onset. So once one may have been missed or used up,
        the present condition is asked too, until it is clear.
        """
        name, were_clear = self._session.name, self._conditions_are_clear
        self._conditions_are_clear = False
        alarm = self._alarm(with_conditions=not were_clear)
        if error := self._error_after():
            self._configured = False  # it may have switched its source off to protect itself
            if "overload" in error.lower():
                raise TransientError(f"{name} {ALARMS['overload']} It says {shortened(error)}.")
            raise TransientError(f"{name} reported {shortened(error)} while it measured.")
        if alarm:
            raise alarm
        self._conditions_are_clear = True

    def _data(self, reply: str) -> Real:
        try:
            text = _out_of_block(reply).replace("[", "").replace("]", "")
            numbers = np.array(text.rstrip(",").split(","), float)
        except ValueError:
            raise self._session.out_of_step("the request for data", reply) from None
        if not (np.abs(numbers) < NO_DATA).all():  # true of NaN too
            raise TransientError(
                f"{self._session.name} has no data for some points. Check its trigger and its "
                "correction."
            )
        return numbers


def _out_of_block(reply: str) -> str:
    """Rigol's analysers put even ASCII data behind an IEEE 488.2 block header."""
    if not reply.startswith("#"):
        return reply
    start, length = parse_ieee_block_header(reply.encode("latin-1"))
    if len(reply) + TERMINATOR_LENGTH < start + length:
        raise ValueError("the block is cut short")
    return reply[start:]
