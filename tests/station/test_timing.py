import numpy as np
import pytest

import otadiag
from otadiag.characterise.step_response import Edge
from otadiag.report.timing import timing_sections
from tests.simulated import small_unit


@pytest.mark.parametrize("receiver", [{}, {"measures_phase": False}], ids=["phase", "power"])
@pytest.mark.parametrize("time_constant", [0.002, 0.5])
def test_the_rise_and_fall_of_a_slow_panel(time_constant, receiver):
    unit = small_unit("scattered", time_constant=time_constant, **receiver)
    timing = otadiag.timing(unit.bench())
    for edge in (timing.rise, timing.fall):
        assert edge.duration == pytest.approx(np.log(9) * time_constant, rel=0.25)
    assert 4 < timing.settling_time / time_constant < 8
    assert not unit.transmitting


def test_a_panel_that_is_faster_than_the_bench_gets_no_figure():
    timing = otadiag.timing(small_unit().bench())
    assert (timing.rise.duration, timing.to_dict()["fall_time"], timing.settling_time) == (
        None,
        None,
        0,
    )
    assert "faster than this bench can resolve" in timing_sections(timing)[1].lines[0]


def test_a_delay_is_no_part_of_the_rise():
    times = np.linspace(0, 10, 101)
    edge = Edge(times, (times - 4).clip(0, 1))
    assert (edge.duration, edge.done_by) == pytest.approx((0.8, 4.9), abs=0.01)


def test_noise_that_hides_the_edge_is_refused():
    with pytest.raises(otadiag.BenchError, match="too weak"):
        otadiag.timing(small_unit(snr_db=-10).bench())
