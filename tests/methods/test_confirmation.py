import numpy as np
import pytest

from otadiag.methods.confirmation import confirm
from otadiag.methods.probe import Probe
from otadiag.model.presets import ideal_panel
from otadiag.session.orchestrator import Orchestrator
from tests.simulated import LinearUnit

PANEL = ideal_panel(8, 8)
ACCUSED = [(1, 1), (2, 1), (3, 1), (4, 1)]


def hear(stuck, seed=0, bench_gain=1.0):
    # Equal channels are the worst case: working elements cancel exactly.
    channels = np.ones((8, 8, 1), complex)
    unit = LinearUnit(PANEL, bench_gain * channels, stuck, seed=seed)
    probe = Probe(PANEL, PANEL.widest_pair, np.random.default_rng(seed), 1000)
    group = PANEL.mask(ACCUSED).ravel()
    working = channels.reshape(64, 1) * ~group[:, None]
    plan = confirm(probe, group, np.full(4, 0.2), np.full(4, 0.05), working)
    return Orchestrator(unit.bench()).run(plan)


def test_stuck_elements_are_bounded_in_a_dozen_slots():
    hearing = hear(ACCUSED)
    assert (hearing.quiet, hearing.alive, hearing.slots) == (True, True, 12)
    assert hearing.bound.max() < 0.2


@pytest.mark.parametrize("working", [1, 2, 4])
def test_working_elements_are_heard_though_they_could_cancel(working):
    assert not any(hear(ACCUSED[working:], seed).quiet for seed in range(20))


def test_silence_on_a_dead_bench_proves_nothing():
    hearing = hear([], bench_gain=0.0)
    assert not hearing.alive
    assert hearing.bound.min() > 1
