import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from otadiag.report.elements import Findings
from otadiag.report.elements_page import render_elements
from otadiag.station.setup import load_setup
from tests.element_maps import TWO_BITS, band_map, dac_map, measured


def test_the_page_is_offline_and_keeps_text_as_text():
    page = render_elements(band_map())
    assert "&lt;b&gt;1&lt;/b&gt;" in page
    assert "<script" not in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="(.*?)"', page))
    assert page.count('class="odd"') == 2
    assert "column 3, row 5: about +" in page


def test_a_dac_has_its_curves_and_its_states_on_a_polar_plot():
    page = render_elements(dac_map())
    assert page.count('class="measured"') == 16
    assert "Phase, degrees against Level" in page
    assert [len(one["codes"]) for one in dac_map().to_dict()["best_levels"]] == [2, 4, 8]
    json.dumps(dac_map().to_dict(), allow_nan=False)


def test_the_lines_to_paste_are_a_bench_files():
    found = Findings(dac_map())
    chosen = list(found.levels[1].states)
    lines = ["columns: 8", "rows: 6", "control: dac", *found.to_paste(chosen)]
    Path("bench.yaml").write_text("\n  ".join(["frequency: 3 GHz\npanel:", *lines]))
    panel = load_setup("bench.yaml").panel
    assert panel.codes == tuple(np.array(dac_map().panel.codes)[chosen])
    assert panel.reflections == pytest.approx(found.states.reflections[chosen], abs=0.002)


def test_a_map_shows_itself_in_a_notebook():
    cell = band_map()._repr_html_()
    assert cell.count("<image") == 2
    assert "63 of 64 elements respond" in cell
    assert "<html" not in cell
    # An em of the drawing is its labels' size, which goes with the number of elements.
    assert re.search(r"\.panel \{ width: \d+px", cell)


def test_a_gap_in_the_panel_is_not_drawn_as_a_dead_element():
    def first_map(elements):
        return re.search(r'<image href="(.*?)"', render_elements(elements))[1]

    dead = measured(TWO_BITS, TWO_BITS, stuck=[(1, 1)])
    gap = replace(dead, panel=replace(dead.panel, unpopulated=[(1, 1)]))
    assert first_map(gap) != first_map(dead)
    assert "no element" in render_elements(gap)


@pytest.mark.parametrize(("frequency", "differ"), [(5.53e9, True), (5.7e9, None)])
def test_states_are_compared_only_at_the_bench_files_frequency(frequency, differ):
    elements = measured((1, 0.5j, -1, -1j), TWO_BITS, frequency=5.53e9)
    found = Findings(replace(elements, frequencies=(frequency,)))
    assert found.summary()["states_differ"] is differ
    assert any("Paste" in section.title for section in found.sections()) == bool(differ)
    assert any("are for 5.7 GHz" in note for note in found.notes) == (not differ)
