"""An SCPI instrument that transmits: under a ceiling, and off unless it is asked to be on."""

from collections.abc import Callable
from functools import partial

from otadiag.errors import BenchError, RfMayBeOn, TransientError
from otadiag.plugin import TransmitterSettings
from otadiag_drivers.scpi.dialect import SourceDialect
from otadiag_drivers.scpi.instrument import Instrument, Refused
from otadiag_drivers.scpi.settings import ScpiSettings
from otadiag_drivers.teardown import rf_in_doubt

POWER_TOLERANCE_DB = 0.5


class SourceSettings(ScpiSettings, TransmitterSettings):
    pass


class Source(Instrument):
    _settings: SourceSettings
    _dialect: SourceDialect
    _transmitting = _rf_known_off = False

    def rf_on(self) -> None:
        self._be_ready()
        self._read_back()  # someone may have turned a knob since the last run
        self._transmitting, self._rf_known_off = True, False
        self._send(self._dialect.rf_on)

    def rf_off(self) -> None:
        self._transmitting = False
        self._make_safe()

    def _placeholders(self) -> dict[str, str]:
        return super()._placeholders() | {"power": f"{self._settings.power:g}"}

    def _make_safe(self) -> None:
        try:
            self._send(self._dialect.rf_off)
        except TransientError:
            with self._reconnecting():  # with no *IDN? first: one that can't answer may still obey
                self._send(self._dialect.rf_off)
        self._rf_known_off = not self._transmitting

    def _configure(self) -> None:
        super()._configure()
        if self._transmitting:
            self._configured = False
            self._send(self._dialect.rf_on)
            self._configured = True

    def _read_back(self) -> None:
        super()._read_back()
        settings = self._settings
        power = self._held_value("power", settings.power)
        if power > settings.max_power or abs(power - settings.power) > POWER_TOLERANCE_DB:
            self._configured = False
            raise Refused(
                f"{self._session.name} went to {power:g} dBm, not {settings.power:g} dBm. Choose a "
                f"power in its range, up to max_power ({settings.max_power:g} dBm)."
            )
        self._note(power=f"{power:g} dBm")

    def _give_back(self, complain: Callable[[str], object]) -> None:
        """RF stays off. Only a doubt about that is an error."""
        try:
            self.rf_off()
        except KeyboardInterrupt as stop:
            if not self._rf_known_off:
                RfMayBeOn.add_to(stop)
            raise
        except BenchError as error:
            if not self._rf_known_off:
                raise rf_in_doubt(error) from error
            complain(f"{self._session.name} stopped answering, so its settings were not put back.")
        else:
            super()._give_back(complain)

    def _restoring_steps(self) -> list[Callable[[], None]]:
        return [*super()._restoring_steps(), partial(self._send, self._dialect.rf_off)]
