"""An SCPI instrument that measures: its data must be new, whole, and taken without an alarm."""

from collections.abc import Callable, Sequence

import numpy as np

from otadiag.errors import TransientError
from otadiag.model.arrays import Real
from otadiag.model.text import shortened
from otadiag_drivers.scpi.dialect import Status
from otadiag_drivers.scpi.instrument import NO_DATA, Instrument

CONFIRMATIONS = 3

_ALARMS = {
    "overload": "is overloaded. Lower the power, or add an attenuator.",
    "unlevelled": "can't level its source. Lower the power.",
    "unlocked": "has lost its phase lock. Check its frequency reference.",
}


class Receiver(Instrument):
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
        name, alarms = self._session.name, self._dialect.alarms
        queries = [alarm.query for alarm in alarms]
        if not self._conditions_are_clear:
            queries += [alarm.condition for alarm in alarms if alarm.condition]
        self._conditions_are_clear = False
        registers = {query: self._register(query) for query in dict.fromkeys(queries)}
        if error := self._error_after():
            self._configured = False  # it may have switched its source off to protect itself
            if "overload" in error.lower():
                raise TransientError(f"{name} {_ALARMS['overload']} It says {shortened(error)}.")
            raise TransientError(f"{name} reported {shortened(error)} while it measured.")
        for alarm in alarms:
            if (registers[alarm.query] | registers.get(alarm.condition, 0)) & alarm.bits:
                raise TransientError(f"{name} {_ALARMS[alarm.means]}")
        self._conditions_are_clear = True

    def _is_raised(self, status: Status) -> bool:
        return bool(self._register(status.query) & status.bits)

    def _register(self, query: Sequence[str]) -> int:
        reply = self._ask(query)
        return int(self._as_number({"TRUE": "1", "FALSE": "0"}.get(reply, reply), query))

    def _data(self, reply: str) -> Real:
        try:
            numbers = np.array(
                reply.replace("[", "").replace("]", "").rstrip(",").split(","), float
            )
        except ValueError:
            raise self._session.out_of_step("the request for data", reply) from None
        if not (np.abs(numbers) < NO_DATA).all():  # true of NaN too
            raise TransientError(
                f"{self._session.name} has no data for some points. Check its trigger and its "
                "correction."
            )
        return numbers
