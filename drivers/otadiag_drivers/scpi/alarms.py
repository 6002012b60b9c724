"""An SCPI instrument's status registers, which tell of faults that its readings do not show."""

from collections.abc import Sequence

from otadiag.errors import BenchError, TransientError
from otadiag_drivers.scpi.dialect import Status
from otadiag_drivers.scpi.instrument import Instrument

ALARMS = {
    "overload": "is overloaded. Lower the power, or add an attenuator.",
    "unlevelled": "can't level its source. Lower the power.",
    "unlocked": "has lost its phase lock. Check its frequency reference.",
    "tripped": "has tripped its reverse power protection, and sends nothing. Remove whatever "
    "feeds power into its output, and then reset the protection on its front panel.",
}
_BOOLEANS = {"TRUE": "1", "ON": "1", "FALSE": "0", "OFF": "0"}


class Monitored(Instrument):
    def _alarm(self, *, with_conditions: bool = True) -> BenchError | None:
        """The error for the first alarm that is raised. Only a trip can't pass by itself."""
        alarms = self._dialect.alarms
        queries = [alarm.query for alarm in alarms]
        if with_conditions:
            queries += [alarm.condition for alarm in alarms if alarm.condition]
        registers = {query: self._register(query) for query in dict.fromkeys(queries)}
        for alarm in alarms:
            if (registers[alarm.query] | registers.get(alarm.condition, 0)) & alarm.bits:
                kind = BenchError if alarm.means == "tripped" else TransientError
                return kind(f"{self._session.name} {ALARMS[alarm.means]}")
        return None

    def _is_raised(self, status: Status) -> bool:
        return bool(self._register(status.query) & status.bits)

    def _register(self, query: Sequence[str]) -> int:
        reply = self._ask(query)
        return int(self._as_number(_BOOLEANS.get(reply, reply), query))
