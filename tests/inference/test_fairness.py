"""What the proofs ask of the code round them: fair tosses, and no way for one into its own bet."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.inference.inquiry import SCAN, Inquiry
from otadiag.inference.referee.referee import Fault
from otadiag.model.arrays import complex_normal

FOUR = (1, 1j, -1, -1j)


class Unit:
    """With strong coupling, so that the guesser learns terms that join the elements."""

    def __init__(self, reflections, antennas, measures_phase):
        self.panel, self.measures_phase = otadiag.Panel(5, 4, reflections), measures_phase
        self.rng = np.random.default_rng(0)
        self.channels = np.exp(2j * np.pi * self.rng.random((20, antennas)))

    def apply(self, states):
        z = np.array(self.panel.reflections)[states.ravel()]
        self.field = 6 + (z * (1 + 0.2 * np.roll(z, 1) + 0.1 * np.roll(z, 7))) @ self.channels

    def read(self):
        reading = self.field + 0.3 * complex_normal(self.rng, len(self.field))
        return reading if self.measures_phase else abs(reading) ** 2

    def bench(self):
        return otadiag.Bench(self.panel, self, self)


@pytest.fixture(
    scope="module",
    params=[((1, -1), 1, True), ((1, -1), 2, True), ((1, -1), 1, False), (FOUR, 1, True)],
    ids=["plain", "two antennas", "power alone", "four states"],
)
def moments(request):
    """A real run's inquiry before some of its blocks of tosses, each with that block."""
    unit, moments = Unit(*request.param), []

    def spying(self, slots, phase, add=Inquiry.add):
        if phase == SCAN:
            moments.append((deepcopy(self), slots))
        add(self, slots, phase)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Inquiry, "add", spying)
        otadiag.diagnose(unit.bench(), max_slots=150)
    return [moments[at] for at in (0, len(moments) // 2, -1)]


def with_face(slots, slot, element, face):
    faces = slots.faces.copy()
    faces[slot, element] = face
    return replace(slots, faces=faces)


def staked(inquiry, slots, slot, element):
    """All of the forecast that goes into the bet on one toss."""
    forecast = deepcopy(inquiry.guesser).observe(slots)
    toss = slots.tossed.ravel()[: slot * slots.tossed.shape[1] + element].sum()
    errors = forecast.errors[slot]
    centres = forecast.without[toss] + forecast.effects[toss]
    return np.r_[forecast.gains[slot], errors.along, errors.across, centres.ravel()]


def test_a_forecast_does_not_depend_on_the_elements_own_toss(moments):
    for inquiry, slots in moments:
        for slot in (0, len(slots) // 2, len(slots) - 1):
            element = np.flatnonzero(slots.tossed[slot])[-1]
            other = with_face(slots, slot, element, slots.faces[slot, element] ^ 1)
            as_played = staked(inquiry, slots, slot, element)
            assert staked(inquiry, other, slot, element) == pytest.approx(as_played, rel=1e-6)


def test_a_forecast_does_not_depend_on_its_own_reading_or_on_later_ones(moments):
    for inquiry, slots in moments:
        slot = len(slots) // 2
        element = np.flatnonzero(slots.tossed[slot])[0]
        later = np.arange(len(slots))[:, None] >= slot
        other = replace(slots, readings=slots.readings * np.where(later, 30, 1))
        as_played = staked(inquiry, slots, slot, element)
        assert staked(inquiry, other, slot, element) == pytest.approx(as_played, rel=1e-6)


def test_if_no_face_changes_the_reading_the_winnings_stay_as_they_were_on_average(moments):
    for inquiry, slots in moments:
        element, factors = np.flatnonzero(slots.tossed[0])[0], []
        for face in range(len(inquiry.section.die)):
            trial = deepcopy(inquiry)
            trial.referee.winnings[:] = 0
            trial.add(with_face(slots[:1], 0, element, face), SCAN)
            factors.append(np.exp(trial.referee.winnings[Fault.STUCK, :, element]))
        assert np.mean(factors, axis=0) == pytest.approx(1)


@pytest.mark.parametrize("reflections", [(1, -1), FOUR])
def test_what_a_run_calls_tosses_are_fair_and_independent(reflections):
    events, chance = [], 1 / len(reflections)
    otadiag.diagnose(Unit(reflections, 1, True).bench(), on_event=events.append, risk=1e-12)
    slots = [event for event in events if getattr(event, "tossed", None) is not None]
    tossed = np.array([slot.tossed.ravel() for slot in slots])
    states = np.array([slot.pattern.ravel() for slot in slots])
    assert tossed.sum() > 500
    beside, before = (np.roll(states, 1, axis) for axis in (1, 0))
    for other in (0, 1, beside, before):
        error = np.sqrt(chance * (1 - chance) / tossed.sum())
        assert (states == other)[tossed].mean() == pytest.approx(chance, abs=4 * error)
