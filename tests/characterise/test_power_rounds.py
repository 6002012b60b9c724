import numpy as np
import pytest

import otadiag
from otadiag.characterise.beam import Direction
from otadiag.characterise.beams import design_beams
from otadiag.characterise.power_rounds import PowerRounds
from otadiag.model.arrays import complex_normal, power
from otadiag.model.channels import Channels
from otadiag.sim.unit import SimulatedClock
from tests.simulated import LinearUnit, random_phases, small_unit

DEAD = [(2, 3)]


class PowerUnit(LinearUnit):
    """`spoil(field, slot, last field)` is what the receiver takes the power of."""

    measures_phase = False
    simulated_clock = SimulatedClock()

    def __init__(self, panel, direct=5, antennas=1, spoil=lambda y, slot, last: y):
        channels = random_phases(panel, antennas) * panel.populated[..., None]
        super().__init__(panel, channels, DEAD, noise=0.02)
        self.direct, self.spoil, self.slot, self.last = direct, spoil, 0, 0

    def read(self):
        field, self.slot = super().read() - 5 + self.direct, self.slot + 1
        heard, self.last = self.spoil(field, self.slot, self.last), field
        return abs(heard) ** 2


def aligned(found, truth):
    """By one phase and a conjugation."""
    turned = [own * np.exp(1j * np.angle(np.vdot(own, truth))) for own in (found, found.conj())]
    return min(turned, key=lambda own: np.linalg.norm(own - truth))


def drifting(field, slot, last):
    return field * (1 + 2e-5 * slot) * (9 if slot % 70 == 0 else 1)


@pytest.mark.parametrize(
    ("states", "options"),
    [
        ((1, -1), {"direct": 0}),
        ((1, -1), {"direct": 20, "antennas": 2}),
        ((0.8, 0.7j, -0.8, -0.5j), {"spoil": drifting}),
    ],
)
def test_responses_are_right_within_their_errors(states, options):
    panel = otadiag.Panel(5, 4, states, unpopulated=[(1, 1)])
    unit = PowerUnit(panel, **options)
    found = otadiag.characterise(unit.bench())
    assert not found.measures_phase
    assert np.array_equal(~found.responding, panel.mask([(1, 1), *DEAD]))
    for antenna, channels in enumerate(np.moveaxis(unit.channels, 2, 0)):
        truth = (channels * ~unit.stuck)[..., None] * (np.array(states) - states[0])
        miss = abs(aligned(found.responses[..., antenna, 0], truth) - truth)[panel.populated, 1:]
        assert np.linalg.norm(miss) < 0.02 * np.linalg.norm(truth)
        if "spoil" not in options:  # drift leaves the scale in doubt
            stated = found.errors[panel.populated, 1:, antenna, 0]
            # They allow for coupling that so few elements can't rule out, and this unit has none.
            assert 0.25 < np.sqrt(np.mean((miss / stated) ** 2)) < 1.3
    assert found.to_dict()["states_differ"] is (False if len(states) > 2 else None)
    assert ("outliers" in "".join(found.notes)) == ("spoil" in options)


def test_a_coupled_panel_gives_the_map_and_the_beams_that_phase_gives():
    place = {"transmitter": (0.1, 0, 0.3), "receivers": ((-0.2, 0, 0.3),), "drift": 0}
    unit = small_unit("single", measures_phase=False, **place)
    found = otadiag.characterise(unit.bench())
    truth = otadiag.characterise(small_unit("single", **place).bench(), passes=16)
    miss = abs(aligned(found.responses, truth.responses) - truth.responses)
    assert np.linalg.norm(miss) < 1.3 * np.linalg.norm(np.hypot(found.errors, truth.errors))
    assert np.linalg.norm(miss) < 0.1 * np.linalg.norm(truth.responses)
    assert found.slots == unit.reads <= 10 * found.panel.size

    mirrored = otadiag.ElementMap(
        panel=found.panel,
        responses=found.responses.conj(),
        errors=found.errors,
        baseline=found.baseline.conj(),
        measures_phase=False,
    )
    aim = [Direction(25, 0)], place["receivers"][0]
    assert np.array_equal(*(design_beams(one, *aim)[0].pattern for one in (found, mirrored)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direct": 3000}, "too strong for the panel to shift"),
        ({"spoil": lambda y, slot, last: 0.7 * y + 0.3 * last}, "lag their patterns"),
        ({"spoil": lambda y, slot, last: y * (1e-3 if slot > 300 else 1)}, "signal was lost"),
        ({"spoil": lambda y, slot, last: 0 * y}, "Nothing responds"),
    ],
)
def test_a_bench_that_cannot_show_the_phases_gives_no_map(options, message):
    with pytest.raises(otadiag.BenchError, match=message):
        otadiag.characterise(PowerUnit(otadiag.Panel(4, 3, (1, -1)), **options).bench())


def played(spoil, direct, seed):
    """The map of 35 elements of uneven strength, and their true responses."""
    panel, rng = otadiag.Panel(7, 5, (1, -1)), np.random.default_rng(seed)
    channels = np.exp(2j * np.pi * rng.random(35)) * (0.7 + 0.6 * rng.random(35))
    rounds = PowerRounds(panel, seed)
    while not rounds.is_done:
        patterns = rounds.next_round()
        fields = direct + (1 - 2.0 * patterns) @ channels
        rounds.add(patterns, spoil(fields + 0.07 * complex_normal(rng, len(fields)))[:, None])
    return rounds.element_map(Channels(measures_phase=False)).responses[:, :, 1], -2 * channels


def test_a_false_fit_is_not_kept():
    found, truth = played(power, direct=0, seed=5)
    assert np.linalg.norm(aligned(found.ravel(), truth) - truth) < 0.02 * np.linalg.norm(truth)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: power(0.7 * y + 0.3 * np.r_[y[0], y[:-1]]), "lag their patterns"),
        (lambda y: 10 * np.log10(power(y)) + 60, "linear powers"),
    ],
)
def test_spoilt_readings_give_no_map_with_a_weak_direct_path(spoil, message):
    with pytest.raises(otadiag.BenchError, match=message):
        played(spoil, 2, 0)


def test_decibels_and_sizes_past_the_limits_are_refused():
    rounds = PowerRounds(otadiag.Panel(4, 3, (1, -1)))
    patterns = rounds.next_round()
    with pytest.raises(otadiag.UsageError, match="not decibels"):
        rounds.add(patterns, np.full((len(patterns), 1), -40.0))
    with pytest.raises(otadiag.UsageError, match="up to 8 channels"):
        rounds.add(patterns, np.ones((len(patterns), 9)))
    with pytest.raises(otadiag.UsageError, match="up to 1,024 responses"):
        PowerRounds(otadiag.Panel(64, 64, (1, -1)))
    with pytest.raises(otadiag.UsageError, match="up to 8 passes"):
        PowerRounds(otadiag.Panel(16, 16, (1, -1)), passes=9)
