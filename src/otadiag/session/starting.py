"""A run's first event, from the caller's checked arguments."""

from collections.abc import Mapping
from numbers import Integral

from otadiag.errors import UsageError
from otadiag.events import Started
from otadiag.model.channels import Channels
from otadiag.model.devices import Bench
from otadiag.model.panel import Panel

SLOTS_PER_ELEMENT, PAIRS_A_BUDGET = 40, 2
SMALLEST_BUDGET = 1000  # a handful of elements still needs its noise measured
MAX_DIGITS = 100  # of a seed or a budget; a 256-bit hash has 78


def default_budget(panel: Panel) -> int:
    usual = max(SLOTS_PER_ELEMENT * panel.size, SMALLEST_BUDGET)
    return usual * max(len(panel.state_pairs) // PAIRS_A_BUDGET, 1)


def check_numbers(seed: object, max_slots: object) -> None:
    for name, value, least in (("seed", seed, 0), ("max_slots", max_slots, 1)):
        if isinstance(value, Integral) and abs(int(value)) >= 10**MAX_DIGITS:
            raise UsageError(f"{name} has over {MAX_DIGITS} digits; give a smaller number.")
        if not isinstance(value, Integral) or int(value) < least:
            raise UsageError(f"{name} is {value!r:.60}; give a whole number from {least} up.")


def start_of(
    command: str,
    bench: Bench,
    seed: int,
    dut: str | None,
    max_slots: int | None,
    meta: Mapping[str, str] | None,
) -> Started:
    if not isinstance(bench, Bench):
        raise UsageError("bench must be an otadiag.Bench; open_bench makes one from a file.")
    if not isinstance(meta, Mapping | None):
        raise UsageError("meta must be a dictionary, such as {'operator': 'Op 7'}.")
    if max_slots is None:
        max_slots = default_budget(bench.panel)
    check_numbers(seed, max_slots)
    return Started(
        command=command,
        dut=None if dut is None else str(dut),
        meta={str(key): str(value) for key, value in (meta or {}).items()},
        seed=int(seed),
        max_slots=int(max_slots),
        panel=bench.panel,
        instruments=bench.instruments,
        settling_time=float(bench.settling_time),
        gain_holds=bool(getattr(bench.receiver, "gain_holds", True)),
        channels=Channels.of(bench.receiver),
        simulated=bool(bench.simulated or getattr(bench.receiver, "simulated", False)),
    )
