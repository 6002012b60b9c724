"""A USRP's mean power, through UHD: otadiag diagnose --devices uhd_power.py --generator ..."""

import numpy as np
import uhd

from otadiag import TransientError

ARGUMENTS = "type=b200"
SAMPLE_RATE, GAIN_DB = 1e6, 40
OFFSET = 200e3  # keeps the tone clear of the radio's DC offset
SETTLING_SAMPLES, SAMPLES = 2048, 8192
CLIPPING = 0.99


class UsrpPower:
    identity = "USRP through UHD"
    measures_phase = False

    def __init__(self, frequency):
        self.usrp, self.tuning = uhd.usrp.MultiUSRP(ARGUMENTS), frequency - OFFSET

    def read(self):
        # Each call starts a new stream, so no sample is older than the pattern.
        count = SETTLING_SAMPLES + SAMPLES
        taken = self.usrp.recv_num_samps(count, self.tuning, SAMPLE_RATE, [0], GAIN_DB)
        samples = taken[:, SETTLING_SAMPLES:]
        if max(abs(samples.real).max(), abs(samples.imag).max()) > CLIPPING:
            raise TransientError("The USRP clipped. Lower GAIN_DB.")
        return np.var(samples, axis=1)  # linear, never dB, and without the DC offset


def receiver(panel):
    return UsrpPower(panel.frequency)
