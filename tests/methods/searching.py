"""Drive a bare rectangle search against a simulated unit."""

import numpy as np

from otadiag.model.panel import elements_of


def run_search(search, unit, calibration=None, seed=0, distort=lambda slot, reading: reading):
    """The guess, and every request made."""
    plan = search(calibration or unit.scene.nominal_calibration(), np.random.default_rng(seed))
    requests, reading = [], None
    while True:
        try:
            requests.append(plan.send(reading))
        except StopIteration as finished:
            return finished.value, requests
        unit.apply(requests[-1].pattern)
        reading = distort(len(requests), unit.read())


def named(guess, unit):
    """The guess as sorted elements."""
    return elements_of(guess.rectangle.mask(unit.scene.panel.shape)) if guess.rectangle else []
