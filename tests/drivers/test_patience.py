import pytest

from otadiag.errors import BenchError
from tests.drivers.patience import TIMEOUTS, expect, patient


def give_up():
    raise BenchError("No reply.")


def mispair():
    raise AssertionError


@pytest.mark.parametrize(
    ("fault", "tries"), [(give_up, TIMEOUTS), (lambda: expect(2, 1), TIMEOUTS), (mispair, (0.1,))]
)
def test_a_lasting_fault_still_fails_and_a_plain_assertion_at_once(fault, tries):
    tried = []
    with pytest.raises((AssertionError, BenchError)):
        patient(lambda timeout: tried.append(timeout) or fault())()
    assert tuple(tried) == tries
