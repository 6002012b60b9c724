"""Cuts in words and figures, the same for the terminal, the page and JSON."""

from typing import Any

import numpy as np

from otadiag.characterise.cut import HALF_POWER_DB, Cut
from otadiag.characterise.cuts import Cuts
from otadiag.model.text import counted, shortened, some_of
from otadiag.report.findings import Section

RANGE_DB = 40  # of a plot, below its highest point
STEPS_A_BEAM = 2.5  # fewer can miss its peak and its sidelobes
MOST_RIPPLE = 0.1
ASSUMED = (
    "The transmitter stays where it was for the map, and the receiver has a line of sight to the "
    "panel. There is no direct path.",
    "Elements radiate alike at every angle, and do not affect one another.",
    "What never switches follows from the declared reflections. A stuck element is taken to "
    "reflect their mean.",
    "On the faultless panel, each faulty element is like its neighbours, and in the state that "
    "strengthens the peak.",
)


def headline(cuts: Cuts) -> str:
    done = " and ".join(kind for kind in ("measured", "predicted") if getattr(cuts, kind))
    return f"{counted(len(cuts), 'cut')} {done}"


def title_of(cuts: Cuts, index: int) -> str:
    number, description = cuts.label(index)
    return f"Pattern {number}: {shortened(description)}" if description else f"Pattern {number}"


def figure_lines(cuts: Cuts, index: int) -> list[str]:
    lines = [f"{kind}: {_in_words(cut)}" for kind, cut in cuts.of_pattern(index).items()]
    loss = cuts.fault_loss_db(index)
    return lines if loss is None else [*lines, f"The faults cost {loss:z.1f} dB at the peak."]


def notes_of(cuts: Cuts) -> list[str]:
    doubts: dict[str, list[str]] = {}
    for index, cut in enumerate(cuts):
        if doubt := _doubt(cut):
            doubts.setdefault(doubt, []).append(str(cuts.label(index)[0]))
    own = [f"Pattern {some_of(numbers, ', ')}: {doubt}" for doubt, numbers in doubts.items()]
    return [*cuts.notes, *own]


def remarks(cuts: Cuts) -> list[Section]:
    both = Section("Notes", notes_of(cuts)), Section("The prediction assumes", _assumed(cuts))
    return [section for section in both if section.lines]


def curves(cuts: Cuts, index: int) -> dict[str, tuple[Any, Any]]:
    """Angles, and levels against the peak of the pattern's own cut. The first goes on top."""
    drawn = cuts.of_pattern(index) | ({"plate": cuts.plate} if cuts.plate else {})
    # The receiver's gain may differ between the map and the sweep, so each has its own zero.
    zeros = {
        kind: (cuts.measured if kind in ("measured", "plate") else cuts.predicted)[index].peak_db
        for kind in drawn
    }
    return {
        kind: (cut.angles, np.maximum(cut.levels_db - zeros[kind], -RANGE_DB))
        for kind, cut in drawn.items()
    }


def summarise_cuts(cuts: Cuts) -> dict[str, Any]:
    def summary(index: int) -> dict[str, Any]:
        (number, description), loss = cuts.label(index), cuts.fault_loss_db(index)
        kinds = {kind: cut.figures for kind, cut in cuts.of_pattern(index).items()}
        return {
            "pattern": number,
            "description": description,
            **cuts[index].figures,
            "fault_loss_db": loss and round(loss, 2),
            **{kind: kinds.get(kind) for kind in ("measured", "predicted", "faultless")},
        }

    return {
        "cuts": [summary(index) for index in range(len(cuts))],
        "notes": notes_of(cuts),
        "assumptions": _assumed(cuts),
        "dut": cuts.dut,
        "simulated": cuts.simulated,
    }


def _assumed(cuts: Cuts) -> list[str]:
    return list(ASSUMED) if cuts.predicted else []


def _in_words(cut: Cut) -> str:
    if cut.peak is None:
        return "no beam"
    forms = (
        ("peak at {:z.1f} deg", cut.peak),
        ("{:+z.1f} deg off its aim", cut.pointing_error),
        ("{:.1f} deg wide", cut.beamwidth),
        ("sidelobe {:z.1f} dB", cut.sidelobe_db),
        ("{:+z.1f} dB against the plate", cut.vs_plate_db),
    )
    return ", ".join(form.format(value) for form, value in forms if value is not None)


def _doubt(cut: Cut) -> str | None:
    if cut.peak is None:
        return (
            "the level changes with the angle by no more than its error. Check that the source is "
            "on and that the antenna moves."
        )
    if cut.beamwidth is None:
        return "the cut ends within 3 dB of its highest point. Give a wider range of angles."
    if cut.ripple > MOST_RIPPLE:
        return (
            "the main lobe is ragged, so its figures are rough. Noise, the direct path or an echo "
            "reaches the receiver: raise the level, or screen the antennas from each other."
        )
    if cut.sidelobe_db is not None and cut.sidelobe_db > -HALF_POWER_DB:
        return (
            "another lobe is within 3 dB of the peak. It may be the twin of a one-bit beam, or "
            "ripple from the direct path, which spoils the figures."
        )
    if (abs(cut.angles - cut.peak) < cut.beamwidth / 2).sum() < STEPS_A_BEAM:
        return "the steps are too coarse for this beam, so its figures are rough. Give more angles."
    return None
