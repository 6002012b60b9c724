"""A USRP's mean power, through UHD: otadiag diagnose --devices uhd_power.py --generator ..."""

from functools import partial

import numpy as np
import uhd

from otadiag import BenchError, TransientError
from otadiag_drivers.worker import Worker

ARGUMENTS = "type=b200"
SAMPLE_RATE, GAIN_DB = 1e6, 40
OFFSET = 200e3  # keeps the tone clear of the radio's DC offset
SETTLING_SAMPLES, SAMPLES = 2048, 8192
CLIPPING = 0.9  # the decimation filters round off the converter's clipping
DEADLINE = 10.0  # seconds


class UsrpPower:
    identity = "USRP through UHD"
    measures_phase = False

    def __init__(self, frequency):
        self.usrp, self.tuning = uhd.usrp.MultiUSRP(ARGUMENTS), frequency - OFFSET
        self.worker = Worker()  # UHD would wait for ever for a radio that has stopped sending

    def read(self):
        # Each call starts a new stream, so no sample is older than the pattern.
        count = SETTLING_SAMPLES + SAMPLES
        take = partial(self.usrp.recv_num_samps, count, self.tuning, SAMPLE_RATE, [0], GAIN_DB)
        try:
            samples = self.worker.run(take, DEADLINE)[:, SETTLING_SAMPLES:]
        except TimeoutError as error:
            raise BenchError("The USRP sends no samples. Check its cable and supply.") from error
        if max(abs(samples.real).max(), abs(samples.imag).max()) > CLIPPING:
            raise TransientError("The USRP clipped. Lower GAIN_DB.")
        return np.var(samples, axis=1)  # linear, never dB, and without the DC offset


def receiver(panel):
    return UsrpPower(panel.frequency)
