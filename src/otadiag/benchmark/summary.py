"""The statistics of a group of outcomes, with 95% confidence intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from scipy.special import betaincinv, stdtrit

from otadiag.benchmark.trial import Outcome

TAIL = 0.025  # on either side of an interval
SLOT_SECONDS = 0.020  # assumed; an OpenSourceRIS board's serial traffic alone takes 13 ms


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


def rate(count: int, trials: int) -> Estimate:
    """With the exact interval of Clopper and Pearson."""
    low = betaincinv(count, trials - count + 1, TAIL) if count else 0.0
    high = betaincinv(count + 1, trials - count, 1 - TAIL) if count < trials else 1.0
    return Estimate(count / trials, float(low), float(high))


def mean(values: Sequence[float]) -> Estimate:
    """With Student's interval, which a single value cannot give."""
    count, centre = len(values), fmean(values)
    reach = stdtrit(count - 1, 1 - TAIL) * stdev(values) / count**0.5 if count > 1 else 0.0
    return Estimate(centre, centre - float(reach), centre + float(reach))


@dataclass(frozen=True, kw_only=True)
class Summary:
    point: str
    method: str
    units: int
    exact: Estimate
    false_accusation: Estimate
    missed_fault: Estimate
    inconclusive: Estimate
    slots: Estimate
    calibration_slots: float
    """The mean over the units that had a measured calibration."""
    calibrations_refused: int
    compute_seconds: float
    compute_ms_per_slot: float
    diagnosis_seconds: float
    """Compute and slots together, at `SLOT_SECONDS` each."""
    longest_pause: float
    peak_megabytes: float | None


def summarise(point: str, method: str, outcomes: Sequence[Outcome]) -> Summary:
    def share(marks: Iterable[object]) -> Estimate:
        return rate(sum(map(bool, marks)), len(outcomes))

    slots, seconds = mean([o.slots for o in outcomes]), fmean(o.seconds for o in outcomes)
    calibration_slots = [o.calibration_slots for o in outcomes if o.calibration_slots]
    peaks = [o.peak_bytes / 1e6 for o in outcomes if o.peak_bytes is not None]
    return Summary(
        point=point,
        method=method,
        units=len(outcomes),
        exact=share(o.exact for o in outcomes),
        false_accusation=share(o.falsely_accused for o in outcomes),
        missed_fault=share(o.missed for o in outcomes),
        inconclusive=share(o.inconclusive for o in outcomes),
        slots=slots,
        calibration_slots=fmean(calibration_slots or [0]),
        calibrations_refused=sum(bool(o.calibration_refused) for o in outcomes),
        compute_seconds=seconds,
        compute_ms_per_slot=1e3 * seconds / max(slots.value, 1),
        diagnosis_seconds=seconds + SLOT_SECONDS * slots.value,
        longest_pause=max(o.longest_pause for o in outcomes),
        peak_megabytes=max(peaks, default=None),
    )


def by_point_and_method(outcomes: Iterable[Outcome]) -> list[Summary]:
    groups: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.trial.point, outcome.trial.method].append(outcome)
    return [summarise(point, method, group) for (point, method), group in groups.items()]
