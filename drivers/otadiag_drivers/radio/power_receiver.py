"""A radio that receives another source's tone. With no clock in common, it measures power."""

from otadiag.errors import BenchError, TransientError
from otadiag.model.arrays import Complex, Real
from otadiag_drivers.radio import tone
from otadiag_drivers.radio.connection import Connection
from otadiag_drivers.radio.front_end import FrontEnd
from otadiag_drivers.radio.settings import RadioSettings

MOST_NULLS_RUNNING = 32  # more are a source that has stopped, which would make elements seem stuck


class PowerReceiver(FrontEnd):
    """A reading is the tone's power over full scale, with the gain that was set taken off."""

    measures_phase = False

    def __init__(
        self, connection: Connection, settings: RadioSettings, frequency: float, elements: int
    ) -> None:
        super().__init__(connection, settings, frequency, elements)
        self._sample_rate = self._exchange(lambda link: link.sample_rate)
        self._offset = -tone.NOMINAL * self._sample_rate
        self._tracker = tone.ToneTracker(settings.samples)
        self._ranging_ended = False
        self._nulls = 0

    def range_gain(self) -> None:
        if self._ranging_ended:  # with no RF to switch on, this is the only sign of a new run
            self._begin_run()
        try:
            super().range_gain()
        except BenchError as error:
            self._ranging_ended = not isinstance(error, TransientError)
            raise

    def read(self) -> Real:
        if not self._ranged:
            self.range_gain()
        self._ranging_ended = True
        self._reconnect()
        samples = self._capture()
        self._refuse_clipped(samples)
        found = self._tracker.follow(samples, self._rx_gains().max())
        self._nulls = 0 if found.is_clear else self._nulls + 1
        if not found.is_clear:
            self._resume()  # a null, or has another program tuned the radio away?
        if self._tracker.frequency is None or self._nulls > MOST_NULLS_RUNNING:
            self._ranged = False
            raise BenchError(
                f"{self._connection.name} finds no tone within "
                f"{tone.REACH * self._sample_rate / 1e3:.0f} kHz of {self._frequency / 1e9:g} GHz. "
                "Check that the source is on, at that frequency and unmodulated, and check the "
                "RF cables."
            )
        return (found.amplitudes / self._rx_gains()) ** 2

    def _begin_run(self) -> None:
        super()._begin_run()
        self._tracker = tone.ToneTracker(self._settings.samples)
        self._ranging_ended, self._nulls = False, 0

    def _survey(self) -> tuple[Complex, float]:
        samples = self._capture()
        found = self._tracker.search(samples, self._rx_gains().max())
        return samples, float(found.amplitudes.max())
