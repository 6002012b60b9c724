"""Units of the risk study that lie at the edge of what can be told."""

import pytest

from otadiag.benchmark.risk import RISK
from otadiag.benchmark.trial import run_trial

CASES = {
    "a null across a narrow strip of working elements": 2208,
    "the far side of a null in a narrow beam": 2065,
    "a bridge whose null might be coupling": 519,
    "a bridge that screening can't afford to inspect": 1165,
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_is_not_wrong(case):
    (trial,) = RISK.trials_of_case(0, CASES[case])
    outcome = run_trial(trial)
    assert outcome.defective
    assert not outcome.falsely_accused
    assert not outcome.missed
