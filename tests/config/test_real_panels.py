"""Unpopulated positions, polarisations and tiles, from the bench file to the reports."""

import numpy as np
import pytest

import otadiag
from otadiag.config.node import Node
from otadiag.model.panel import WiringGroup
from otadiag.model.presets import ideal_panel
from otadiag.report.findings import element_sections, verdict_of
from otadiag.report.hints import repair_hints
from otadiag.report.lot import failure_map
from otadiag.report.marks import Mark, marks_of, marks_of_belief
from otadiag.sim.faults import Faults, draw_faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from tests.config.files import ROOT, load, refusal
from tests.report.runs import make_result

HOLE = "unpopulated: [{columns: 4-5, rows: 4-5}]"
TILES = """
    surface:
      driver: tiles
      each: {driver: opensourceris, columns: 4, rows: 8}
      tiles: [{column: 1, row: 1, address: COM3}, {column: 5, row: 1, address: COM4}]
"""


def file_with(keys, rest=""):
    return f"\n    frequency: 3.5 GHz\n    panel: {{columns: 8, rows: 8, {keys}}}\n    {rest}"


def diagnosed(setup, calibrated):
    golden = setup.simulated_unit(0, "none")
    calibration = otadiag.calibrate(golden.bench()) if calibrated else None
    return otadiag.diagnose(setup.simulated_unit().bench(), calibration)


def test_reflections_may_be_left_to_a_count_of_states():
    assert load(file_with("states: 4")).panel.reflections == pytest.approx([1, 1j, -1, -1j])


def test_each_polarisation_has_the_states_given_once():
    setup = load(file_with("reflections: [1, -0.5], codes: [1, 0], polarizations: [H, V]"))
    assert setup.panel.reflections == (1, 0.25, 0.25, -0.5)
    assert (setup.panel.codes, setup.warnings) == ((3, 2, 1, 0), ())
    assert load(file_with("states: 4, polarisations: [H, V]")).panel.bit_name(2) == "V bit 0"


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("states: 3, reflections: [1, -1]", "has 2 states"),
        ("states: 2, polarisations: [H]", "name two"),
        ("states: 2, polarisations: [H, H]", "name two"),
        ("states: 32, polarisations: [H, V]", "at most 16"),
        ("states: 2, polarisations: [H, V], control: dac", "bits of its own"),
        ("states: 2, unpopulated: [{column: 9, row: 1}]", "no element at column 9"),
        ("states: 2, unpopulated: [[3, 4]]", "say where"),
        ("states: 2, unpopulated: [{rows: 1-8}]", "Every position"),
    ],
)
def test_a_wrong_panel_is_refused_with_its_line(keys, complaint):
    message = refusal(file_with(keys))
    assert complaint in message
    assert "line 3" in message


@pytest.mark.parametrize(
    "text",
    [
        file_with("reflections: [1, LONG]"),
        file_with(f"reflections: [1, 2.{'0' * 900}]"),
        file_with("states: 2, wiring: [{kind: a, each: LONG}]"),
        file_with("states: 2, wiring: [{kind: a, rows: LONG}]"),
        file_with("states: 2, LONG: 1"),
        "simulator: {faults: LONG}",
        f"simulator: {{spread: 2.{'0' * 900}}}",
    ],
    ids=range(7),
)
def test_a_long_value_is_not_echoed_whole(text):
    assert len(refusal(text.replace("LONG", "z" * 900))) < 600
    assert len(Node("", name="z" * 900).describe("wrong")) < 200


@pytest.mark.parametrize("coupled", [{}, {"coupling": 0.2}, {"coupling": 0.2, "dipoles": True}])
def test_an_unpopulated_position_reflects_nothing_and_has_no_fault(coupled):
    panel = ideal_panel(2, 1)
    panel = otadiag.Panel(**vars(panel) | {"unpopulated": [(2, 1)]})
    scene = Scene(panel=panel, snr_db=200, direct_path=0, **coupled)
    unit = SimulatedUnit(scene, Faults(open=frozenset({(2, 1)}), bridged={((1, 1), (2, 1)): "or"}))
    assert unit.faults == Faults()
    first = unit.read()
    unit.apply(np.array([[0, 1]]))
    assert unit.read() == pytest.approx(first)
    for seed in range(8):
        assert draw_faults("single", panel, np.random.default_rng(seed)).defective == [(1, 1)]


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_hole_is_no_fault_and_does_not_hide_a_shared_part(calibrated):
    keys = (
        f"states: 2, {HOLE}, wiring: [{{kind: line, each: 1x8}}, {{kind: via, column: 5, row: 5}}]"
    )
    result = diagnosed(load(file_with(keys, "simulator: {faults: [{column: 4}]}")), calibrated)
    assert str(verdict_of(result)) == "DEFECTIVE: 6 of 60 elements"
    assert repair_hints(result) == ["column 4, rows 1 to 8: all on one line"]
    for marks in (marks_of(result), marks_of_belief(result.panel, np.ones((8, 8)))):
        assert ((marks == Mark.UNPOPULATED) == ~result.panel.populated).all()
    assert result.to_dict()["panel"]["unpopulated"] == [[4, 4], [4, 5], [5, 4], [5, 5]]
    assert "no element" in result._repr_html_()


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_dead_polarisation_is_named(calibrated):
    faults = "[{column: 2, row: 3, lost_bit: 0}, {column: 4, row: 2, lost_bit: 1}]"
    text = file_with("states: 2, polarisations: [H, V]", f"simulator: {{faults: {faults}}}")
    result = diagnosed(load(text.replace("columns: 8, rows: 8", "columns: 4, rows: 4")), calibrated)
    assert element_sections(result)[0].lines == ["column 2, row 3: H", "column 4, row 2: V"]
    assert [lost["names"] for lost in result.to_dict()["lost_bits"]] == [["H"], ["V"]]


def test_a_lots_map_shows_a_hole():
    def image(**hole):
        failures = [{"element": [1, 1], "units": 1}]
        return failure_map({"panel": {"columns": 2, "rows": 1, **hole}, "failure_map": failures})

    assert image(unpopulated=[[2, 1]])["image"] != image()["image"]


def test_a_dead_tile_is_named_with_its_port():
    panel = load(file_with("states: 2", TILES)).panel
    assert repair_hints(make_result(panel.wiring[1].elements, panel)) == [
        "columns 5 to 8, rows 1 to 8: all on one tile (COM4)"
    ]


def test_a_tile_that_the_wiring_names_keeps_that_name():
    keys = "states: 2, wiring: [{kind: tile, name: left, columns: 1-4}]"
    assert load(file_with(keys, TILES)).panel.wiring == (
        WiringGroup("tile", (1, 4), (1, 8), "left, COM3"),
        WiringGroup("tile", (5, 8), (1, 8), "COM4"),
    )


def test_tiles_on_one_port_are_told_apart_by_their_prefix():
    panel = load_setup(ROOT / "bench/openris-tiles.yaml", irs="COM9").panel
    assert [tile.name for tile in panel.wiring] == ["COM9, prefix '01'", "COM9, prefix '02'"]


def test_a_file_that_switches_both_polarisations_together_keeps_two_states():
    surface = "surface: {driver: frame, address: COM3, encoding: decimal, words: ['0 0', '1 1']}"
    panel = load(file_with("reflections: [1, -1]", surface)).panel
    assert (panel.reflections, panel.polarisations) == ((1, -1), ())
