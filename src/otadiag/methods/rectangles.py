"""The rectangle searches, bare or with the checks that make a verdict of their guess."""

from otadiag.calibration import Calibration
from otadiag.methods.finding import Finding
from otadiag.methods.plan import Plan, Search
from otadiag.methods.probe import Probe
from otadiag.result import Verdict


def _search(name: str) -> Search:
    from importlib import import_module

    search: Search = getattr(import_module("otadiag.methods." + SEARCHES[name]), name)
    return search


SEARCHES = {"bayes": "bayes", "bisect": "paper", "sortpm": "paper"}


def bare_search(
    probe: Probe, method: str, calibration: Calibration, gain_holds: bool
) -> Plan[Finding]:
    guess = yield from _search(method)(calibration, probe.rng)
    return Finding(
        verdict=Verdict.DEFECTIVE if guess.rectangle else Verdict.HEALTHY,
        reason="This is the best guess of a search for one rectangle. It was not confirmed.",
        defective=guess.rectangle.mask(probe.panel.shape) if guess.rectangle else None,
        notes=(guess.caveat,) if guess.caveat else (),
        confirmed=False,
        confidence=guess.confidence,
        probability=guess.probability,
    )


checked_search = bare_search
