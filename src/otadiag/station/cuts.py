"""A codebook's cuts: measured with a positioner, read from a record, or predicted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from otadiag.characterise.beam import aim_of
from otadiag.characterise.cuts import Cuts, check_aims
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.predicting import predicted_cuts
from otadiag.errors import ConfigError, UsageError
from otadiag.events import Listener, Run
from otadiag.model.arrays import Pattern, Real, frozen, is_between
from otadiag.model.devices import Bench
from otadiag.model.geometry import element_positions
from otadiag.model.logs import checked_patterns
from otadiag.model.panel import Panel
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.starting import start_of
from otadiag.sim.unit import SimulatedUnit
from otadiag.station import positioning
from otadiag.storage.codebook_file import read_codebook
from otadiag.storage.files import AnyPath
from otadiag.storage.record import read_record

FEWEST_ANGLES, MOST_POINTS = 3, 250_000
FURTHEST = 1e5  # metres
UNFINISHED = "The sweep was not finished, so its cuts may lack their peaks. Resume it."

Patterns = ArrayLike | AnyPath
Aims = Sequence[float | None]


@dataclass(frozen=True)
class Codebook:
    patterns: Pattern
    labels: tuple[tuple[int, str], ...]
    aims: Aims

    @classmethod
    def of(cls, given: Patterns, panel: Panel, aims: Aims | None) -> Self:
        labels: tuple[tuple[int, str], ...] = ()
        if isinstance(given, str | PathLike):
            numbered, descriptions = read_codebook(Path(given), panel)
            labels = tuple(zip(numbered, descriptions or [""] * len(numbered), strict=True))
            given = np.array(list(numbered.values()))
        elif np.array(given, object).shape == panel.shape:
            given = np.array([given], object).tolist()
        patterns = frozen(checked_patterns(panel, given).reshape(-1, *panel.shape))
        if aims is None:
            aims = [aim_of(text) for _, text in labels] or [None] * len(patterns)
        check_aims(aims, len(patterns))
        return cls(patterns, labels, aims)

    def angles(self, given: ArrayLike) -> list[float]:
        """In the order given, and each once."""
        listed = np.array(given, object).ravel().tolist()
        if len(listed) * len(self.patterns) > MOST_POINTS:
            raise UsageError(
                f"{len(self.patterns):,} patterns at {len(listed):,} angles are over the limit of "
                f"{MOST_POINTS:,} points. Give fewer."
            )
        if not all(is_between(a, -90, 90) for a in listed) or len(set(listed)) < FEWEST_ANGLES:
            raise UsageError(
                f"A cut needs at least {FEWEST_ANGLES} angles, in degrees from -90 to 90."
            )
        return list(dict.fromkeys(round(float(angle), 9) + 0.0 for angle in listed))

    def labelled(self, cuts: Cuts) -> Cuts:
        return replace(cuts, labels=self.labels).aimed_at(self.aims)


def measure_cuts(
    bench: Bench,
    patterns: Patterns,
    angles: ArrayLike,
    move_to: positioning.Move | None = None,
    *,
    aims: Aims | None = None,
    resume: AnyPath | None = None,
    dut: str | None = None,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    meta: Mapping[str, str] | None = None,
) -> Cuts:
    """Read every pattern at each of `angles`. Power alone is enough.

    `patterns` is a codebook's path, [pattern, row, column], or one pattern. `move_to(degrees)` is
    called with RF off, and returns once the antenna is there; a simulated bench needs none.
    `aims` has the angle that each pattern is meant for. `resume` is the record of an earlier
    sweep, whose angles are not measured again. The other options are those of `diagnose`.
    """
    started = replace(start_of(positioning.COMMAND, bench, 0, dut, None, meta), max_slots=None)
    if move_to is None and isinstance(bench.receiver, SimulatedUnit):
        move_to = bench.receiver.move_to
    if not callable(move_to):
        raise UsageError("Give move_to, a function that puts the receiver at so many degrees.")
    book = Codebook.of(patterns, bench.panel, aims)
    stops, earlier = book.angles(angles), None if resume is None else read_sweep(resume)
    if earlier and (so_far := positioning.recorded_cuts(earlier)):
        so_far.check_is_of(book.patterns, positioning.frequency_of(started))
        positioning.check_same_receiver(earlier.started, started)
        if started.dut and so_far.dut and started.dut != so_far.dut:
            raise UsageError(f"{resume} is of another unit. Measure every angle of this one.")
        started = replace(started, dut=started.dut or so_far.dut)

    def work(orchestrator: Orchestrator) -> Cuts:
        return positioning.sweep(orchestrator, started, book.patterns, stops, move_to, earlier)

    return book.labelled(conduct(bench, started, work, record, on_event))


def read_cuts(
    record: AnyPath, patterns: Patterns | None = None, *, aims: Aims | None = None
) -> Cuts:
    """The measured cuts in a sweep's record. Its codebook, as `patterns`, gives them their aims."""
    run = read_sweep(record)
    cuts = positioning.recorded_cuts(run)
    if cuts is None or run.started.panel is None or len(cuts[0].angles) < FEWEST_ANGLES:
        raise ConfigError(f"The sweep in {record} has too few angles for a cut. Resume it.")
    book = Codebook.of(cuts.patterns if patterns is None else patterns, run.started.panel, aims)
    cuts.check_is_of(book.patterns, None)
    is_finished = run.ended and not run.ended.error
    return book.labelled(cuts if is_finished else replace(cuts, notes=(UNFINISHED,)))


def predict_cuts(
    elements: ElementMap,
    patterns: Patterns,
    angles: ArrayLike,
    receiver_at: Sequence[float] | Real,
    *,
    distance: float | None = None,
    aims: Aims | None = None,
) -> Cuts:
    """The cuts of the mapped unit, and of a faultless one. The arguments are `measure_cuts`'s.

    `receiver_at` is where the first receive antenna stood for the map: metres towards higher
    columns, up, and out from the panel's centre. The cut is at that `distance` unless given one.
    """
    if not isinstance(elements, ElementMap):
        raise UsageError("elements must be an ElementMap; ElementMap.load reads a file.")
    place = np.array(receiver_at, object).ravel().tolist()
    if (
        len(place) != 3
        or not all(is_between(v, -FURTHEST, FURTHEST) for v in place)
        or place[2] <= 0
    ):
        raise UsageError("receiver_at must be (x, y, z) in metres, with z in front of the panel.")
    if elements.panel.pitch is None or elements.test_frequency is None:
        raise UsageError(
            "A prediction needs the panel's `pitch` and `frequency`, and this map lacks one. Give "
            "both in the bench file, and characterise again."
        )
    distance = float(np.linalg.norm(place)) if distance is None else distance
    edge = float(abs(element_positions(elements.panel)[..., 0]).max())
    if not is_between(distance, edge, FURTHEST) or distance == edge:
        raise UsageError(
            f"The distance must be in metres, from beyond the panel's edge at {edge:.3g} up to "
            f"{FURTHEST:g}."
        )
    book, receiver = Codebook.of(patterns, elements.panel, aims), (place[0], place[1], place[2])
    stops = np.array(book.angles(angles))
    return book.labelled(predicted_cuts(elements, book.patterns, stops, receiver, distance))


def read_sweep(record: AnyPath) -> Run:
    run = read_record(record)
    if run.started.command != positioning.COMMAND:
        raise ConfigError(f"{record} is no sweep. Give a record that `otadiag beam` made.")
    return run
