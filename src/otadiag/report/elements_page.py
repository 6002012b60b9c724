"""An element map as one page that needs no network and no script, and as a notebook's cell."""

from dataclasses import dataclass

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.states import channels_of
from otadiag.characterise.statistics import TINY
from otadiag.model.arrays import Complex, Mask, Real
from otadiag.model.panel import Panel
from otadiag.model.text import printable
from otadiag.model.units import gigahertz
from otadiag.report import charts, facts
from otadiag.report.charts import Chart, chart
from otadiag.report.elements import Findings
from otadiag.report.html import MOST_NOTEBOOK_LINES, render
from otadiag.report.pictures import HEAT_PIXELS, blend, png

AMPLITUDE_COLOURS = ("#1b1f4b", "#2d6a8e", "#37a987", "#a8d94f", "#fdf3a0")
PHASE_COLOURS = ("#2b1d3f", "#4f7fc0", "#f1ecec", "#c0603f", "#2b1d3f")
NO_RESPONSE, NO_ELEMENT = "#ff2bd6", "#808080"  # unlike any shade of either scale
SHADES = 64
AMPLITUDE_RANGE = (-12, 6)  # dB about the median element
CURVE_FLOOR = -30.0  # dB
MOST_MAPPED_STATES, MOST_CURVES, MOST_DOTS = 3, 60, 1500
POLAR_RADIUS, LABEL_GAP = 100, 24


@dataclass(frozen=True)
class Map:
    title: str
    image: str
    colours: tuple[str, ...]
    ends: tuple[str, str]
    no_response: str = NO_RESPONSE
    no_element: str = NO_ELEMENT


def render_elements(elements: ElementMap) -> str:
    found, panel = Findings(elements), elements.panel
    spread = np.linspace(0, len(panel.reflections) - 1, MOST_MAPPED_STATES + 1)[1:]
    frequency = elements.test_frequency
    return render(
        "elements.html",
        title="Element map",
        headline=found.headline,
        subject=elements,
        found=found,
        elements=elements,
        panel=panel,
        began=facts.timestamp(elements.created),
        frequency=frequency and gigahertz(frequency),
        maps=[m for state in np.unique(np.ceil(spread)) for m in _maps(elements, int(state))],
        polar=_polar(found),
        level_charts=_level_charts(found),
        band_chart=_band_chart(found),
        charts=charts,
        bench={
            printable(role).capitalize(): facts.instrument_facts(identity)
            for role, identity in elements.instruments.items()
        },
    )


def render_elements_for_notebook(elements: ElementMap) -> str:
    found = Findings(elements)
    return render(
        "elements_notebook.html",
        found=found,
        panel=elements.panel,
        maps=_maps(elements, found.widest_state),
        most_lines=MOST_NOTEBOOK_LINES,
    )


def _maps(elements: ElementMap, state: int) -> list[Map]:
    values, there = elements.responses[:, :, state, 0, elements.test_point], elements.responding
    levels = 20 * np.log10(abs(values) + TINY)
    levels -= np.median(levels[there]) if there.any() else 0
    name = f"state {state}"
    if elements.panel.control == "dac":
        name = f"level {elements.panel.state_codes[state]}"
    return heat_maps(elements.panel, name, levels, np.angle(values, deg=True), there)


def heat_maps(panel: Panel, name: str, levels: Real, phases: Real, there: Mask) -> list[Map]:
    """Of decibels and of degrees, [row, column]."""

    def drawn(
        what: str, of: Real, ends: tuple[int, int], colours: tuple[str, ...], unit: str
    ) -> Map:
        shades = np.where(there, np.interp(of, ends, (0, SHADES - 1)).round(), SHADES)
        shades[~panel.populated] = SHADES + 1
        palette = blend(colours, SHADES) + bytes.fromhex(NO_RESPONSE[1:] + NO_ELEMENT[1:])
        image = png(shades.astype(np.uint8), palette, HEAT_PIXELS)
        return Map(f"{what}, {name}", image, colours, (f"{ends[0]}{unit}", f"+{ends[1]}{unit}"))

    return [
        drawn("Amplitude", levels, AMPLITUDE_RANGE, AMPLITUDE_COLOURS, " dB"),
        drawn("Phase", phases, (-180, 180), PHASE_COLOURS, "°"),
    ]


def _polar(found: Findings) -> dict[str, object]:
    """Each element's own states are shown with its channel divided out."""
    elements, measured = found.elements, found.states.reflections
    declared = np.array(elements.panel.reflections)
    own = elements.responses[..., 0, elements.test_point][elements.responding]
    own = own[:: 1 + own.size // MOST_DOTS]
    own = (own - own.mean(axis=1, keepdims=True)) / (channels_of(own, measured)[:, None] + TINY)
    scale = POLAR_RADIUS / max(abs(measured).max(), abs(declared).max(), 1)

    def placed(values: Complex) -> list[tuple[float, float]]:
        return [(round(v.real, 1), round(-v.imag, 1)) for v in (scale * values).ravel().tolist()]

    labelled: dict[int, complex] = {}
    for state, place in enumerate(measured):
        if all(scale * abs(place - other) > LABEL_GAP for other in labelled.values()):
            labelled[state] = place
    panel = elements.panel
    names = panel.state_codes if panel.control == "dac" else range(len(measured))
    return {
        "labels": {state: names[state] for state in labelled},
        "own": placed(own + measured.mean()),
        "declared": placed(declared),
        "measured": placed(measured),
    }


def _level_charts(found: Findings) -> list[Chart]:
    if not found.levels:
        return []
    codes = np.array(found.elements.panel.state_codes, float)
    order = np.argsort(codes)
    return [
        chart(codes[order], [("main", values[order])], "Level", label)
        for values, label in ((found.phases, "Phase, degrees"), (found.gains_db, "Gain, dB"))
    ]


def _band_chart(found: Findings) -> Chart | None:
    if (band := found.band) is None:
        return None

    def level(curve: Real) -> Real:
        share = curve / (np.linalg.norm(curve) + TINY) * np.linalg.norm(band.typical)
        db: Real = np.maximum(20 * np.log10(share + TINY), CURVE_FLOOR)
        return db

    usual = band.swings[band.clear & ~found.elements.panel.mask(band.odd)]
    curves = [("faint", level(curve)) for curve in usual[:: 1 + len(usual) // MOST_CURVES]]
    curves += [("odd", level(band.swings[r - 1, c - 1])) for c, r in list(band.odd)[:MOST_CURVES]]
    curves.append(("main", level(band.typical)))
    return chart(band.frequencies / 1e9, curves, "GHz", "Normalised response, dB")
