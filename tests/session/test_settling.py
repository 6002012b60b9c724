"""A run finds its own wait. The simulator's clock is its own, so nothing here takes real time."""

from dataclasses import replace

import pytest

import otadiag
from otadiag.model.cause import DISTORTIONS
from otadiag.session.replay import replay
from otadiag.sim.faults import Faults
from otadiag.sim.unit import READING_TIME
from tests.methods.small import SHIELDED, SIX, small_unit
from tests.simulated import altered_bench, assert_exact, assert_not_wrong


def recorded(bench, **options):
    otadiag.diagnose(bench, record="run.jsonl", **options)
    return otadiag.read_record("run.jsonl")


def test_a_fast_panel_costs_no_slot_and_no_wait():
    unit = small_unit(panel=SIX)
    run = recorded(unit.bench())
    assert run.ended.settling_time == 0
    assert unit.clock.perf_counter() == pytest.approx(unit.reads * READING_TIME)
    assert "settle" not in {slot.phase for slot in run.slots}


@pytest.mark.parametrize(
    ("time_constant", "receiver"),
    [(3e-4, {}), (0.03, {}), (1.0, {}), (0.01, {"measures_phase": False})],
)
def test_a_slow_one_gets_about_the_wait_that_it_needs(time_constant, receiver):
    unit = small_unit("single", time_constant=time_constant, **SHIELDED, **receiver)
    run = recorded(unit.bench())
    assert_exact(run.result, unit)
    assert 3 < run.ended.settling_time / time_constant < 9
    assert f"`settling_time: {run.ended.settling_time * 1e3:g} ms`" in run.result.notes[0]
    assert sum(slot.phase == "settle" for slot in run.slots) <= 72
    assert "the same as recorded" in replay(run).remark


def test_a_given_time_is_kept_unless_it_is_too_short():
    for given, note in ((0.1, ""), (0.02, "`settling_time: 20 ms` is too short")):
        unit = small_unit(panel=SIX, time_constant=0.01)
        result = otadiag.diagnose(replace(unit.bench(), settling_time=given))
        assert_exact(result, unit)
        assert "".join(result.notes).partition(",")[0] == note


def test_a_board_that_takes_its_pattern_late():
    unit, waiting = small_unit("single", panel=SIX), []

    class Late:
        simulated_clock = unit.clock

        def apply(self, states):
            waiting.append((unit.clock.perf_counter() + 0.005, states))

        def read(self):
            while waiting and waiting[0][0] <= unit.clock.perf_counter():
                unit.apply(waiting.pop(0)[1])
            return unit.read()

    assert_exact(otadiag.diagnose(otadiag.Bench(SIX, Late(), Late())), unit)


@pytest.mark.parametrize("kept", [0.3, 0.9])
def test_a_receiver_that_averages_is_named_and_not_waited_for(kept):
    unit, mean = small_unit("single", panel=SIX), [0]

    def averaged(reading, _):
        mean[0] = kept * mean[0] + (1 - kept) * reading
        return mean[0]

    run = recorded(altered_bench(unit, averaged), max_slots=300)
    assert_not_wrong(run.result, unit)
    assert "of the one before, however long the wait" in run.result.reason + str(run.result.notes)
    assert "couple" not in run.result.reason
    assert run.ended.settling_time == 0


def test_one_slow_element_is_not_called_stuck():
    unit = small_unit(Faults(slow={(2, 5): 0.04}), panel=SIX)
    run = recorded(unit.bench())
    assert (run.result.verdict, run.result.suspects) == ("inconclusive", [(2, 5)])
    assert "`settling_time: 150 ms`" in run.result.reason
    assert "the same as recorded" in replay(run).remark
    assert otadiag.diagnose(replace(unit.bench(), settling_time=0.15)).verdict == "healthy"


@pytest.mark.parametrize("flaw", DISTORTIONS)
def test_through_a_receiver_that_distorts_it_is_not_called_slow_either(monkeypatch, flaw):
    monkeypatch.setattr("otadiag.session.concluding.receivers_fault", lambda _: flaw)
    result = otadiag.diagnose(small_unit(Faults(slow={(2, 5): 0.04}), panel=SIX).bench())
    assert (result.verdict, result.suspects) == ("inconclusive", [(2, 5)])
    assert flaw.value in result.reason
    assert "settling_time" not in result.reason


def test_calibrating_and_characterising_wait_too():
    fast, slow = (small_unit(panel=SIX, time_constant=seconds) for seconds in (0, 0.02))
    for measure, part in ((otadiag.calibrate, "channels"), (otadiag.characterise, "responses")):
        expected, found = (abs(getattr(measure(unit.bench()), part)) for unit in (fast, slow))
        assert found == pytest.approx(expected, abs=0.15 * expected.max())
