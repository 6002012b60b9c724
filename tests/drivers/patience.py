"""Time-outs for tests that must be quick, and must not fail on a busy machine."""

from functools import wraps
from inspect import signature

from otadiag.errors import BenchError

TIMEOUTS = 0.1, 1.0, 10.0
AMPLE = 30.0
"""For a test in which nothing should time out."""


class MaybeStalled(AssertionError):
    pass


def expect(seen, wanted):
    """An assertion that a stall of the machine could break, such as a count of retries."""
    if seen != wanted:
        raise MaybeStalled(f"{seen!r} is not {wanted!r}")


def patient(test):
    """Give the test a short `timeout`, and a longer one if a stall could explain its failure.

    A true fault fails with each of them. A plain assertion gets no second chance, so those on
    pairing, verdicts and RF come before any `expect`.
    """

    @wraps(test)
    def run(**arguments):
        for timeout in TIMEOUTS[:-1]:
            try:
                return test(timeout=timeout, **arguments)
            except (BenchError, MaybeStalled):
                pass
            except AssertionError as failure:
                if not isinstance(failure.__context__, BenchError):  # as pytest.raises(match=)
                    raise
        return test(timeout=TIMEOUTS[-1], **arguments)

    own = signature(test)
    run.__signature__ = own.replace(
        parameters=[p for p in own.parameters.values() if p.name != "timeout"]
    )
    return run
