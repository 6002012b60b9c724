"""The methods by name. A rectangle search proposes, and the referee decides."""

from dataclasses import replace

import numpy as np

from otadiag.characterise.drift import fit_gain
from otadiag.errors import UsageError
from otadiag.inference.finding import Finding
from otadiag.inference.verdict import conclude
from otadiag.methods.bayes import bayes
from otadiag.methods.diagnosis import Diagnosis
from otadiag.methods.paper import bisect, sortpm
from otadiag.methods.search import Guess, Search
from otadiag.model.arrays import power
from otadiag.model.calibration import Calibration
from otadiag.model.cause import missed_by_search
from otadiag.model.channels import Channels
from otadiag.model.plan import Plan
from otadiag.model.result import Verdict

SEARCHES: dict[str, Search] = {"bayes": bayes, "bisect": bisect, "sortpm": sortpm}
METHODS = ("auto", "scan", *SEARCHES)
ALIGNING = 64  # slots, that show a search this run's gain, noise and tolerance


def method_plan(diagnosis: Diagnosis) -> Plan[Finding]:
    started = diagnosis.examination.started
    method, calibration = started.method, started.calibration
    if method not in METHODS:
        raise UsageError(f"There is no method {method!r}. Use one of: {', '.join(METHODS)}.")
    if method not in SEARCHES:
        return _examined(diagnosis)
    if not started.channels.measures_phase:
        raise UsageError(f"The method {method} needs the phase, not power alone. Use auto or scan.")
    if calibration is None:
        raise UsageError(f"The method {method} needs a calibration. Calibrate first, or use auto.")
    return _searched(diagnosis, method, calibration)


def _examined(diagnosis: Diagnosis) -> Plan[Finding]:
    yield from diagnosis.play()
    return conclude(diagnosis.examination)


def _searched(diagnosis: Diagnosis, method: str, given: Calibration) -> Plan[Finding]:
    examination, started = diagnosis.examination, diagnosis.examination.started
    is_trusted = started.gain_holds and given.noise_power is not None and not started.confirm
    calibration = given if is_trusted else (yield from _aligned(diagnosis, given))
    noise = max(calibration.noise_power or 0, 1e-9 * float(power(calibration.channels).mean()))
    # To a search, each frequency of a band is one more antenna.
    calibration = replace(calibration, noise_power=noise, layout=Channels())
    search = SEARCHES[method](calibration, np.random.default_rng([started.seed, *b"diagnosis"]))
    try:
        request = next(search)
        while True:
            reading = yield request
            examination.slots += 1
            given.check_antennas(len(reading))
            request = search.send(reading.ravel())
    except StopIteration as finished:
        guess: Guess = finished.value
    shape = examination.panel.shape
    proposed = guess.rectangle.mask(shape) if guess.rectangle else np.zeros(shape, bool)
    if not started.confirm:
        return Finding(
            verdict=Verdict.DEFECTIVE if guess.rectangle else Verdict.HEALTHY,
            reason="This is the best guess of a search for one rectangle. It was not confirmed.",
            defective=proposed,
            notes=(guess.caveat,) if guess.caveat else (),
            confirmed=False,
            confidence=guess.confidence,
            probability=guess.probability,
        )
    for inquiry in examination.inquiries.values():
        inquiry.guesser.dead[proposed.ravel()[inquiry.section.elements]] = 1
    finding = yield from _examined(diagnosis)
    if finding.verdict == Verdict.INCONCLUSIVE or finding.defective is None:
        return finding
    if np.array_equal(finding.defective, proposed & examination.panel.populated):
        note = f"{method} looked for one rectangle, and a check of the whole panel agrees with it."
        return replace(finding, notes=(*finding.notes, note), confidence=guess.confidence)
    places = np.argwhere(finding.defective)
    is_rectangle = not len(places) or len(places) == np.prod(np.ptp(places, axis=0) + 1)
    return replace(finding, notes=(*finding.notes, missed_by_search(method, is_rectangle)))


def _aligned(diagnosis: Diagnosis, calibration: Calibration) -> Plan[Calibration]:
    """The calibration with this run's gains, noise and tolerance, from its first tosses."""
    (_, opening), *later = yield from diagnosis.play(ALIGNING)
    tossed = [(block.patterns, readings) for block, readings in later if block.tossed.any()]
    if not tossed:
        return calibration
    patterns, readings = map(np.vstack, zip(*tossed, strict=True))
    inquiry = diagnosis.examination.inquiry(0)
    section, faces = inquiry.section, inquiry.section.faces(patterns)
    working = np.flatnonzero(inquiry.guesser.dead < 1 / 2)
    responses = section.die.by_face(calibration)
    predicted = np.array([responses[section.elements[working], f[working]].sum(0) for f in faces])
    predicted, readings = predicted - predicted.mean(axis=0), readings - readings.mean(axis=0)
    gains = fit_gain(readings, predicted)
    if not (signal := power(gains * predicted).mean()) > 1e-50:
        return calibration
    noise = float(np.median(power(opening[2:6] - opening[:4]))) / 2 / np.log(2)
    left = (power(readings - gains * predicted).mean() - noise) / signal
    return replace(
        calibration,
        channels=calibration.channels * gains,
        noise_power=noise,
        tolerance=float(np.sqrt(np.clip(left - calibration.model_error, 0, 1))),
        sweeps=tuple(replace(s, responses=s.responses * gains) for s in calibration.sweeps),
    )
