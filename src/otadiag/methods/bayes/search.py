"""The loop: play the most telling pattern until one rectangle, or none, stands out."""

import numpy as np

from otadiag.arrays import Real
from otadiag.calibration import Calibration
from otadiag.methods.bayes.design import co_phased, next_pattern
from otadiag.methods.bayes.model import Model
from otadiag.methods.bayes.posterior import Posterior
from otadiag.methods.plan import Guess, Plan, Request

MAX_SLOTS = 128

NO_FIT = "No single rectangle explains the readings."
UNSETTLED = "No rectangle stood out before the search ran out of slots: the signal is too weak."


def bayes(calibration: Calibration, rng: np.random.Generator) -> Plan[Guess]:
    panel, model = calibration.panel, Model(calibration)
    posterior = Posterior(model)

    def request(signs: Real, phase: str, belief: Real | None = None) -> Request:
        return Request(panel.widest_switch.pattern(signs.reshape(panel.shape) > 0), phase, belief)

    signs = co_phased(model.main_responses, np.exp(2j * np.pi * rng.random()))
    model.start(signs, (yield request(signs, "0-")))
    signs = -signs
    model.add(signs, (yield request(signs, "0+")))
    posterior.update()
    for _ in range(2, MAX_SLOTS):
        if posterior.settled:
            break
        signs = next_pattern(model, posterior, signs, rng)
        model.add(signs, (yield request(signs, "search", posterior.belief())))
        posterior.update()

    caveat = NO_FIT if not posterior.fits else None if posterior.settled else UNSETTLED
    return Guess(posterior.best, posterior.confidence, posterior.belief(), caveat)
