"""The loop: play the most telling pattern until one rectangle, or none, stands out."""

import numpy as np

from otadiag.methods.bayes.design import first_pattern, next_pattern
from otadiag.methods.bayes.model import Model
from otadiag.methods.bayes.posterior import Posterior
from otadiag.methods.search import Guess
from otadiag.model.arrays import Real
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan, Request

MAX_SLOTS = 128
MAX_STORED = 2**22  # slots × outputs × elements, which bounds the memory on a large panel
LOWEST_CAP = 16

NO_FIT = "No single rectangle explains the readings."
UNSETTLED = "No rectangle stood out: the signal is too weak, or the calibration too rough."


def bayes(calibration: Calibration, rng: np.random.Generator) -> Plan[Guess]:
    panel, model = calibration.panel, Model(calibration)
    posterior = Posterior(model)

    def request(signs: Real, phase: str, belief: Real | None = None) -> Request:
        return Request(panel.widest_pair.pattern(signs.reshape(panel.shape) > 0), phase, belief)

    signs = first_pattern(model, rng)
    model.start(signs, (yield request(signs, "0-")))
    signs = -signs
    model.add(signs, (yield request(signs, "0+")))
    posterior.update()
    cap = np.clip(MAX_STORED // model.responses.size, LOWEST_CAP, MAX_SLOTS)
    for _ in range(2, cap):
        if posterior.settled:
            break
        signs = next_pattern(model, posterior, signs, rng)
        model.add(signs, (yield request(signs, "search", posterior.belief())))
        posterior.update()

    caveat = NO_FIT if not posterior.fits else None if posterior.settled else UNSETTLED
    return Guess(posterior.best, posterior.confidence, posterior.belief(), caveat)
