from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from otadiag import ElementMap, read_record
from otadiag.model.presets import lab_board
from otadiag.sim.scene import lab_scene
from otadiag_drivers.emulators.chamber import serve_chamber
from tests.cli.running import otadiag, small_bench
from tests.docs.test_commands import Reader, set_up

DAC_BENCH = (
    "frequency: 3.5 GHz\npanel: {columns: 4, rows: 3, control: dac, codes: [100, 2000, 4000], "
    "reflections: [1, 1j, -1]}\n"
)
DAC_DEVICES = """\
import numpy as np
class Unit:
    def apply(self, states):
        Unit.gamma = np.exp(1j * self.levels[states] / 1000)
    def read(self):
        return [np.sum(Unit.gamma.ravel() * np.exp(1j * np.arange(12)))]
def surface(panel):
    Unit.levels = np.array(panel.codes)
    return Unit()
def receiver(panel):
    return Unit()
"""


@pytest.fixture(scope="module")
def element_map(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("map")):
        assert otadiag("characterise", "--bench", small_bench("single"), "--out", "e.npz").code == 0
        return Path("e.npz").read_bytes()


@pytest.fixture
def characterised(element_map):
    small_bench("single")
    Path("e.npz").write_bytes(element_map)


def test_the_page_through_a_board_and_an_analyser():
    with serve_chamber(lab_scene(panel=lab_board(6, 6)), "block", "keysight-pna") as chamber:
        set_up(chamber)
        page = Reader("characterise.md")
        page.run("characterise")
        elements = ElementMap.load("elements.npz")
        assert not elements.responding[elements.panel.mask(chamber.unit.faults.defective)].any()
        assert "Usable band" in page.run("characterise").out
        (beam,) = page.run("codebook").json["beams"]
        assert beam["measured_db"] == pytest.approx(beam["predicted_db"], abs=1.5)
        assert "Saved 13 patterns" in page.run("codebook").out
        page.run("apply")
        sent = np.packbits(chamber.unit.states).tobytes().hex().upper()
        assert Path("frames/pattern-4.bin").read_text() == f"!0x{sent}\n"
        assert not chamber.vna.rf_on
        assert not page.left


def test_json_files_and_the_record():
    small_bench("{columns: 2, rows: 3}")
    done = otadiag("characterise", "--json", "--out", "e.csv", "--html", "e.html", "--dut", "A")
    assert (done.code, done.json["elements"]["no_response"]) == (0, [[2, 3]])
    kept, *others = done.json["files"]
    assert others == ["e.csv", "e.html"]
    assert ElementMap.load(kept).slots == len(read_record(done.json["record"]).slots)
    assert otadiag("characterise", "--out", "e.csv").code == 0


def test_levels_finds_a_dacs_curve():
    Path("otadiag.yaml").write_text(DAC_BENCH)
    Path("mine.py").write_text(DAC_DEVICES)
    done = otadiag("characterise", "--devices", "mine.py", "--levels", 14, "--json")
    states = done.json["elements"]["states"]
    assert [state["code"] for state in states] == list(range(100, 4001, 300))
    assert np.diff([s["phase_deg"] for s in states]) == pytest.approx(np.degrees(0.3), abs=0.1)


def test_a_codebook_is_not_applied_with_other_levels():
    Path("otadiag.yaml").write_text(DAC_BENCH)
    Path("mine.py").write_text(DAC_DEVICES)
    otadiag("characterise", "--devices", "mine.py", "--levels", 3, "--out", "e.npz")
    assert otadiag("codebook", "e.npz").code == 0
    assert "levels 100 2050 4000" in otadiag("apply", "codebook.csv", "--devices", "mine.py").err
    Path("otadiag.yaml").write_text(DAC_BENCH.replace("2000", "2050"))
    assert otadiag("apply", "codebook.csv", "--devices", "mine.py").code == 0


def applied(*words):
    (slot,) = read_record(otadiag("apply", *words, "--json").json["record"]).slots
    return ",".join(map(str, slot.pattern.flat))


@pytest.fixture
def codebook():
    bench = small_bench()
    bench.write_text(bench.read_text().replace("  rows: 4", "  rows: 4\n  pitch: [20 mm, 13 mm]"))
    otadiag("characterise", "--out", "e.npz")
    otadiag("codebook", "e.npz", "--receiver-at", "0.4,0,2", "--direction", "-60:60:5,0")
    return Path("codebook.csv").read_text().splitlines()


def test_a_pattern_keeps_its_number_in_a_sorted_or_filtered_codebook(codebook):
    def saved(*numbers):
        Path("sorted.csv").write_text("\n".join(codebook[number] for number in (0, *numbers)))
        return "sorted.csv"

    assert codebook[4].endswith(applied(saved(5, 4, 3, 2, 1), "--pattern", 4))
    assert not codebook[2].endswith(applied(saved(5, 4, 3, 2, 1), "--pattern", 4))
    assert "Pattern 4 is set" in otadiag("apply", saved(4)).out
    assert "numbers: 4, 5" in otadiag("apply", saved(5, 4), "--pattern", 1).err
    assert "number of its own" in otadiag("apply", saved(1, 2, 1), "--pattern", 1).err


def test_a_codebook_of_another_design_is_refused(codebook):
    bench = Path("otadiag.yaml").read_text()
    for ours, theirs, cause in (
        ("5.53 GHz", "5.8 GHz", "frequency_ghz is 5.53"),
        ("13 mm", "20 mm", "pitch_y_mm is 13"),
        ("180 deg}]", "180 deg}, 1j, -1j]", "levels 0 1,"),
    ):
        Path("other.yaml").write_text(bench.replace(ours, theirs))
        refused = otadiag("apply", "codebook.csv", "--pattern", 1, "--bench", "other.yaml")
        assert (refused.code, cause in refused.err) == (2, True)


@pytest.mark.parametrize("version", ["0.1.0", "0.3.0"])
def test_a_released_codebook_opens(version):
    small_bench()
    sample = Path(__file__).parents[1] / f"samples/codebook-{version}.csv"
    assert sample.read_text().splitlines()[1].endswith(applied(sample))


def test_a_pattern_may_be_saved_as_it_looks(characterised):
    pattern = ElementMap.load("e.npz").best_pattern()
    np.savetxt("grid.csv", pattern, "%d", ",")
    (slot,) = read_record(otadiag("apply", "grid.csv", "--json").json["record"]).slots
    assert np.array_equal(slot.pattern, pattern)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("characterise --out otadiag.yaml", "Can't tell the format"),
        ("characterise --levels 9", "control: dac"),
        ("characterise --passes 101", "1 to 100"),
        ("characterise --band 5:6:3", "unit"),
        ("codebook golden.npz", "not an otadiag element map"),
        ("codebook e.npz --out e.npz", "is not a codebook"),
        ("codebook e.npz --direction 30,0", "--receiver-at"),
        ("codebook e.npz --direction 30", "AZIMUTH,ELEVATION"),
        ("codebook e.npz --direction 0:100:3,0", "-90 to 90"),
        ("codebook e.npz --direction 0:9:99,0:9:99", "over the limit"),
        ("codebook e.npz --point 0,0,-1", "in front"),
        ("codebook e.npz --frames f", "needs a board"),
        ("codebook e.npz --verify --sim", "another panel"),
        ("apply two.csv", "numbers: 1, 2"),
        ("apply two.csv --pattern 3", "numbers: 1, 2"),
        ("apply two.csv --sim", "16x16 panel"),
        ("apply wrong.csv", "line 1: 2 is not a state"),
    ],
)
def test_bad_input_is_explained_and_destroys_nothing(characterised, words, message):
    np.savez("golden.npz", header=[1])
    np.savetxt("two.csv", np.ones((2, 24)), "%d", ",")
    np.savetxt("wrong.csv", np.full((1, 24), 2), "%d", ",")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    done = otadiag(*words.split(), "--json")
    assert done.code == 2
    assert message in done.json["error"]
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_power_receiver_makes_a_codebook_that_works():
    bench = small_bench("single")
    bench.write_text(
        bench.read_text().replace("snr:", "measures_phase: false, direct_path: 10, snr:")
    )
    assert "from power alone" in otadiag("characterise", "--out", "e.npz").out
    (beam,) = otadiag("codebook", "e.npz", "--verify", "--json").json["beams"]
    assert beam["measured_db"] == pytest.approx(beam["predicted_db"], abs=0.5)
    held = otadiag("apply", "codebook.csv", "--hold", "--json", stdin=b"\n")
    (slot,) = read_record(held.json["record"]).slots
    assert np.array_equal(slot.pattern, ElementMap.load("e.npz").best_pattern())


def test_beams_for_another_frequency_are_not_verified():
    otadiag("characterise", "--sim", "--band", "5GHz:5.2GHz:2", "--out", "far.npz")
    finished = otadiag("codebook", "far.npz", "--sim", "--verify")
    assert finished.code == 2
    assert "The beams are for 5.2 GHz" in finished.err
