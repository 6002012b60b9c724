"""Error rates at a loose risk, against their bounds: with bad guessers, and on lawless benches."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.inference.forecast import Errors, Forecast, Slots
from otadiag.inference.guesser.guesser import Guesser
from otadiag.inference.referee.referee import LESSER, Referee
from otadiag.inference.referee.yardstick import Yardstick
from otadiag.inference.section import sections_of
from otadiag.model.arrays import complex_normal

RISK, SIZE, BLOCK = 0.1, 36, 12
PANEL = otadiag.Panel(6, 6, (1, -1))
[SECTION] = sections_of(PANEL)
STUCK = np.arange(SIZE) % 3 == 0
NOBODY = np.zeros(SIZE, bool)
FEW = np.arange(SIZE) % 7 == 0  # a phase error that many share keeps the calibration from fitting

# Each gives a reading from the field, the field before it, and the noise.
BENCHES = {
    "plain": lambda field, last, noise: field + noise,
    "wild noise": lambda field, last, noise: field + noise / abs(noise) ** 4 / 1000,
    "lagging": lambda field, last, noise: (field + last) / 2 + noise,
    "clipping": lambda field, last, noise: (field + noise).real.clip(-3, 3) + 0j,
    "rounding": lambda field, last, noise: 4 * np.round(field / 4 + noise),
    "chaotic": lambda field, last, noise: 5 * np.exp(1j * abs(field) ** 2),
    "frozen": lambda field, last, noise: 0 * field + 1,
}
# Each gives the responses that it believes in, and the variance that it admits to.
GUESSERS = {
    "right": lambda true, rng: (true * ~STUCK, 0.1),
    "blind to faults": lambda true, rng: (true, 2.0),
    "overconfident": lambda true, rng: (true, 1e-9),
    "reversed": lambda true, rng: (-true, 0.1),
    "random": lambda true, rng: (complex_normal(rng, SIZE), 5.0),
    "huge": lambda true, rng: (true * 1e200, 1.0),
    "NaN": lambda true, rng: (np.where(rng.random(SIZE) < 0.05, np.nan, true), 0.1),
    "NaN variance": lambda true, rng: (true, np.nan),
}


def forecast_of(faces, responses, variance):
    effects = np.tile(np.multiply.outer(responses, [-1, 1]), (len(faces), 1))[..., None]
    fields = ((2 * faces - 1) @ responses)[:, None]
    shown = effects[np.arange(faces.size), faces.ravel()]
    errors = Errors(*np.full((2, len(faces), 1), variance), np.zeros((len(faces), 1)))
    return Forecast(np.ones_like(fields), errors, fields, fields.repeat(SIZE, 0) - shown, effects)


@np.errstate(all="ignore")
def standings(seed, bench, guesser, obeyed, blocks=10, calibrated=False, joined=NOBODY):
    """After each block, so that a run may stop whenever it likes. `obeyed` plants the faults."""
    rng = np.random.default_rng(seed)
    true = np.exp(2j * np.pi * rng.random(SIZE))
    parts = true[None, :, None, None] if calibrated else None
    referee = Referee(SECTION, otadiag.Limits(risk=RISK), Errors(*np.full((3, 1), 0.005)), parts, 0)
    each = []
    for times in np.arange(float(blocks * BLOCK)).reshape(-1, BLOCK):
        faces = rng.integers(2, size=(BLOCK, SIZE))
        fields = obeyed(2 * faces - 1, rng) @ true
        readings = bench(fields, np.roll(fields, 1), 0.1 * complex_normal(rng, BLOCK))
        slots = Slots(faces, faces >= 0, np.zeros(BLOCK, int), times, readings[:, None])
        referee.add(slots, forecast_of(faces, *guesser(true, rng)), joined)
        each.append(referee.standing())
    return each


def ever(runs, word):
    """[run, element]."""
    return np.array([np.any([word(standing) for standing in run], axis=0) for run in runs])


def some_stuck(coins, rng):
    return coins * ~STUCK


@pytest.mark.parametrize("guesser", GUESSERS)
def test_no_guesser_clears_more_stuck_elements_than_the_risk_on_any_bench(guesser):
    runs = [
        standings(seed, bench, GUESSERS[guesser], some_stuck)
        for seed, bench in enumerate([*BENCHES.values()] * 2)
    ]
    assert ever(runs, lambda s: s.responds[0])[:, STUCK].mean() <= RISK


@pytest.mark.parametrize("guesser", GUESSERS)
def test_no_guesser_gets_a_sound_element_named(guesser):
    runs = [
        standings(seed, BENCHES["plain"], GUESSERS[guesser], some_stuck, calibrated=seed % 2)
        for seed in range(4)
    ]
    assert not ever(runs, lambda s: s.named)[:, ~STUCK].any()


def test_with_a_right_guess_the_same_referee_decides_every_element():
    last = standings(0, BENCHES["plain"], GUESSERS["right"], some_stuck, calibrated=True)[-1]
    assert (last.cleared == ~STUCK).all()
    assert (last.named == STUCK).all()


def bridge(coins, rng):
    """The low level wins."""
    coins[:, [0, -1]] = coins[:, [0, -1]].min(axis=1, keepdims=True)
    return coins


def flicker(coins, rng):
    coins[rng.random(len(coins)) < 1 / 4, 0] = -1
    return coins


def scaled(by):
    return lambda values, rng: values * np.where(FEW, by, 1)


@pytest.mark.parametrize(
    ("obeyed", "hoped", "variance", "faulty", "word"),
    [
        (bridge, 1, 1.0, [0, -1], "unbridged"),
        (scaled(0.199), 0.3, 0.1, FEW, "within_limits"),
        (scaled(1j ** (61 / 90)), 1j ** (50 / 90), 0.2, FEW, "within_limits"),
        (flicker, 1, 0.01, [0], "steady"),
    ],
    ids=["bridged", "just too faint", "just out of phase", "dropouts"],
)
def test_other_faults_pass_within_their_own_bound(obeyed, hoped, variance, faulty, word):
    def hopeful(true, rng):
        return scaled(hoped)(true, rng), variance

    runs = [
        standings(seed, BENCHES["plain"], hopeful, obeyed, calibrated=True) for seed in range(12)
    ]
    passed = ever(runs, lambda standing: getattr(standing, word))
    assert passed[:, faulty].mean() <= RISK**LESSER < np.delete(passed, faulty, axis=1).mean()


def test_bridges_that_the_guesser_has_noticed_pass_as_seldom_as_stuck_elements():
    def bridges(coins, rng):
        return np.minimum(coins[:, ::2], coins[:, 1::2]).repeat(2, axis=1)

    def passes(obeyed, joined):
        bench, guesser = BENCHES["plain"], lambda true, _: (true, 12.0)
        runs = [standings(seed, bench, guesser, obeyed, 60, joined=joined) for seed in range(4)]
        return ever(runs, lambda standing: standing.unbridged).mean()

    assert passes(bridges, ~NOBODY) <= min(RISK, passes(bridges, NOBODY) / 2)
    assert passes(lambda coins, _: coins, ~NOBODY) == 1


class Lawless:
    def __init__(self, bench, seed):
        self.bench, self.rng, self.field = bench, np.random.default_rng(seed), 0j
        self.responses = np.exp(2j * np.pi * self.rng.random(SIZE))

    def apply(self, states):
        self.last, self.field = self.field, some_stuck(states.ravel(), None) @ self.responses * 2

    def read(self):
        return self.bench(self.field, self.last, 0.1 * complex_normal(self.rng, 1))


def diagnosed(bench, seed):
    """The share of the stuck elements that a whole run clears, and the sound ones that it names."""
    unit = Lawless(bench, seed)
    result = otadiag.diagnose(otadiag.Bench(PANEL, unit, unit), seed=seed, risk=RISK, max_slots=160)
    named, doubted = (PANEL.mask(some).ravel() for some in (result.defective, result.suspects))
    cleared = ~named & ~doubted & (named | doubted | (result.verdict == "healthy")).any()
    return cleared[STUCK].mean(), named[~STUCK].sum()


def test_whole_runs_on_benches_that_fit_no_model_keep_the_bound():
    cleared, accused = zip(*map(diagnosed, [*BENCHES.values()] * 2, range(99)), strict=False)
    assert np.mean(cleared) <= RISK
    assert not any(accused)


@pytest.mark.parametrize("factor", [-1, 1j, 1e6, np.nan])
def test_whole_runs_with_a_spoilt_guesser_keep_the_bound(monkeypatch, factor):
    def spoilt(self, slots, observe=Guesser.observe):
        forecast = observe(self, slots)
        return replace(forecast, effects=factor * (forecast.effects + np.array([[-0.5], [0.5]])))

    monkeypatch.setattr(Guesser, "observe", spoilt)
    cleared, accused = zip(*(diagnosed(BENCHES["plain"], seed) for seed in range(3)), strict=True)
    assert np.mean(cleared) <= RISK
    assert not any(accused)


@pytest.mark.parametrize("swing", [0.1, 0.19])
def test_a_response_that_swings_round_in_a_null_is_not_named(swing, monkeypatch):
    """It is never under its floor, but in every block some sectors lie on its far side."""
    rng = np.random.default_rng(0)
    true, in_null = np.exp(2j * np.pi * rng.random(SIZE)), np.arange(SIZE) == 14

    def in_deep_fades(*fitted_to, of=Yardstick.of):
        return replace(of(*fitted_to), floor=np.full((1, SIZE), 0.02))

    monkeypatch.setattr(Yardstick, "of", in_deep_fades)
    referee = Referee(SECTION, otadiag.Limits(), Errors(*np.full((3, 1), 0.005)), None, 0)
    for times in np.arange(40.0 * BLOCK).reshape(-1, BLOCK):
        responses = np.where(in_null, swing * np.exp(2j * np.pi * rng.random()), true * ~FEW)
        faces = rng.integers(2, size=(BLOCK, SIZE))
        readings = (2 * faces - 1) @ responses + 0.03 * complex_normal(rng, BLOCK)
        slots = Slots(faces, faces >= 0, np.zeros(BLOCK, int), times, readings[:, None])
        referee.add(slots, forecast_of(faces, responses, 0.03**2 / 2), NOBODY)
    assert (referee.standing().named == FEW & ~in_null).all()
