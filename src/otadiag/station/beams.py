"""A codebook on the bench: measuring its beams, setting one, and the board's frames for them."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import entry_points
from math import isclose
from pathlib import Path

import numpy as np

from otadiag.characterise.beam import Beam
from otadiag.characterise.beams import reference_patterns, with_measured_gains
from otadiag.characterise.cuts import SAME_BEAM
from otadiag.characterise.element_map import ElementMap
from otadiag.errors import UsageError
from otadiag.events import Listener
from otadiag.model.arrays import Pattern, Reading
from otadiag.model.calibration import SAME_FREQUENCY
from otadiag.model.devices import Bench
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request
from otadiag.model.units import gigahertz
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import once_settled
from otadiag.session.starting import start_of
from otadiag.station.setup import Setup

READS_A_BEAM = 3  # their median withstands an outlier


def check_same_panel(measured: Panel, on_bench: Panel) -> None:
    def described(panel: Panel) -> str:
        at = f" at {gigahertz(panel.frequency)}" if panel.frequency else ""
        return f"{panel.columns}x{panel.rows} with {len(panel.reflections)} states{at}"

    one, other = measured.frequency, on_bench.frequency
    retuned = one and other and not isclose(one, other, rel_tol=SAME_FREQUENCY)
    if retuned or (measured.shape, measured.state_codes) != (on_bench.shape, on_bench.state_codes):
        raise UsageError(
            f"The element map is of another panel, or of other `codes`: {described(measured)}, "
            f"where this bench's is {described(on_bench)}. Give the bench that measured it, or "
            "characterise again."
        )


def verify_beams(
    bench: Bench,
    elements: ElementMap,
    beams: Sequence[Beam],
    record: Path | None,
    on_event: Listener,
) -> list[Beam]:
    """Any receiver will do, as gains are ratios of powers."""
    started = replace(start_of("codebook", bench, 0, elements.dut, None, None), max_slots=None)
    references = reference_patterns(bench.panel)
    patterns = [*references, *[beam.pattern for beam in beams] * READS_A_BEAM]
    designed, band = elements.test_frequency, started.channels.frequencies
    at = started.channels.test_point(designed)
    read_at = band[at] if band else bench.panel.frequency
    if designed and read_at and not isclose(designed, read_at, rel_tol=SAME_BEAM):
        raise UsageError(
            f"The beams are for {gigahertz(designed)}, but this bench measures at "
            f"{gigahertz(read_at)}. Characterise over a band that includes that."
        )

    def work(orchestrator: Orchestrator) -> list[Beam]:
        values = orchestrator.run(once_settled(orchestrator, _read_all(patterns, "verify")))
        values = values.reshape(len(patterns), -1)[:, at]
        powers = abs(values) ** (2 if started.channels.measures_phase else 1)
        own = np.median(powers[len(references) :].reshape(READS_A_BEAM, -1), axis=0)
        return with_measured_gains(beams, powers[: len(references)], own)

    return conduct(bench, started, work, record, on_event)


def apply_pattern(bench: Bench, pattern: Pattern, record: Path | None, on_event: Listener) -> None:
    started = start_of("apply", bench, 0, None, None, None)
    started = replace(started, instruments={"surface": started.instruments["surface"]})
    conduct(bench, started, lambda o: o.run(_read_all([pattern], "apply")), record, on_event)


def frames_of(setup: Setup, pattern: Pattern) -> list[bytes]:
    """What the bench's board would be sent: a frame for each tile. No device is opened."""
    if setup.surface is None:
        raise UsageError("--frames needs a board. Name one with --irs, or in the bench file.")
    for entry in entry_points(group="otadiag.frames"):
        frames: list[bytes] | None = entry.load()(setup.surface.settings, setup.panel, pattern)
        if frames is not None:
            return frames
    raise UsageError("This board's driver does not give its frames. Leave out --frames.")


def _read_all(patterns: Sequence[Pattern], phase: str) -> Plan[Reading]:
    readings = []
    for done, pattern in enumerate(patterns, start=1):
        readings.append((yield Request(pattern, phase, None, len(patterns) - done)))
    return np.array(readings)
