"""A radio that receives its own pilot, and so measures phase."""

import numpy as np

from otadiag.errors import BenchError, TransientError
from otadiag.model.arrays import Complex, Reading
from otadiag_drivers.radio import pilot
from otadiag_drivers.radio.front_end import FrontEnd
from otadiag_drivers.teardown import rf_in_doubt

AUDIBLE_SNR = 25  # noise alone passes this at its best delay in under one capture in a million
JUMP_RATIO = 4  # in SNR: beyond the scatter between two captures of one faint pilot


class Transceiver(FrontEnd):
    """A reading is full scale in over full scale out, with the gains that were set taken off."""

    _transmitting = False

    def close(self) -> None:
        try:
            if self._transmitting:
                self.rf_off()
        except BenchError as error:
            raise rf_in_doubt(error) from error
        finally:
            super().close()

    def rf_on(self) -> None:
        """Begins a run: the gain is ranged anew."""
        self._transmitting = True
        self._begin_run()
        self._transmit()
        self._gains = self._exchange(lambda link: link.gains())

    def rf_off(self) -> None:
        was_connected = self._connection.is_open
        try:
            self._exchange(lambda link: link.silence())
        except BenchError:
            if not was_connected:
                raise
            self._exchange(lambda link: link.silence())  # a drop shows only when the link is used
        self._transmitting = False

    def read(self) -> Reading:
        if self._transmitting and not self._ranged:
            self.range_gain()
        self._reconnect()
        samples, fit = self._fit()
        self._refuse_clipped(samples)
        # With RF off, the noise keeps its scale.
        tx_gain_db = self._gains[-1] if self._transmitting else self._settings.tx_gain
        reading: Reading = fit.gains / (self._rx_gains() * 10 ** (tx_gain_db / 20))
        return reading

    def _details(self) -> dict[str, str]:
        return {**super()._details(), "tx_gain": f"{self._settings.tx_gain:g} dB"}

    def _survey(self) -> tuple[Complex, float]:
        samples, fit = self._fit()
        return samples, pilot.PEAK * float(np.abs(fit.gains).max())

    def _fit(self) -> tuple[Complex, pilot.Fit]:
        samples = self._capture(check_gains=self._transmitting)
        fit = pilot.fit_pilot(samples)
        if self._transmitting and fit.snr < AUDIBLE_SNR:
            # A null, or has the pilot's stream died? That would make every element seem stuck.
            self._resume()
            samples = self._capture()
            fit = pilot.fit_pilot(samples)
            if fit.snr > JUMP_RATIO * AUDIBLE_SNR:
                raise TransientError("The pilot had stopped, and was started again.")
        return samples, fit

    def _resume(self) -> None:
        super()._resume()
        if self._transmitting:
            self._transmit()

    def _transmit(self) -> None:
        # Two exchanges, so that one that is left behind cannot go on to raise the level.
        self._exchange(lambda link: link.start_pilot())
        self._exchange(lambda link: link.set_tx_gain(self._settings.tx_gain))
