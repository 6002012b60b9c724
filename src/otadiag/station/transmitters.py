"""Whatever sends RF on a bench, behind one switch."""

from typing import Any

from otadiag.model.devices import Transmitter, identity_of


class _InSeries:
    """A receiver's own source, and a transmitter after it such as an amplifier."""

    def __init__(self, source: Transmitter, last: Transmitter) -> None:
        self._source, self._last = source, last
        self.identity = identity_of(last)

    def rf_on(self) -> None:
        self._source.rf_on()
        self._last.rf_on()

    def verify_output(self) -> None:
        for part in (self._source, self._last):
            if verify_output := getattr(part, "verify_output", None):
                verify_output()

    def rf_off(self) -> None:
        try:
            self._last.rf_off()
        finally:
            self._source.rf_off()


def as_one_transmitter(receiver: Any, own: Transmitter | None) -> Transmitter | None:
    if receiver is own or not (hasattr(receiver, "rf_on") and hasattr(receiver, "rf_off")):
        return own
    source: Transmitter = receiver
    return source if own is None else _InSeries(source, own)
