"""The files in bench/ and calibration/, the frozen samples, and the manual's examples."""

import re

import numpy as np
import pytest

import otadiag
from otadiag import Calibration, Panel, WiringGroup
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.scene import Scene, paper_scene
from otadiag.station.setup import load_setup
from tests.config.files import ROOT, load, write
from tests.drivers.benches import play

BENCH_FILES = sorted(ROOT.glob("bench/*.yaml"))
TRANSMITTER, RECEIVERS = (-0.5, 0, 1.5), ((0.4, 0, 2), (0.43, 0, 2))


@pytest.mark.parametrize("path", BENCH_FILES, ids=lambda path: path.name)
def test_every_bench_file_loads_without_a_warning(path):
    setup = load_setup(path)
    assert setup.simulated or setup.receiver
    assert setup.warnings == ()


def test_the_built_in_bench_equals_its_file():
    built_in, written = load_setup(sim=True), load_setup(ROOT / "bench/simulated.yaml")
    assert built_in.simulation == written.simulation
    assert (built_in.panel, built_in.settling_time) == (written.panel, written.settling_time)
    assert built_in.calibration() is None


def test_the_paper_bench_is_the_papers_scene_with_exact_channels():
    setup = load_setup(ROOT / "bench/paper.yaml")
    known, expected = setup.calibration(), paper_scene(snr_db=30).nominal_calibration()
    assert np.allclose(known.channels, expected.channels, atol=0)
    assert (known.noise_power, known.tolerance) == (pytest.approx(expected.noise_power, abs=0), 0)
    with setup.open() as bench:
        assert len(bench.surface.faults.defective) == 16


def test_the_shipped_calibration_serves_another_seed():
    calibration = Calibration.load(ROOT / "calibration/simulated.npz")
    with otadiag.open_bench(ROOT / "bench/simulated.yaml", seed=1) as bench:
        found = otadiag.diagnose(bench, calibration, method="bayes", seed=1)
    assert list(found.defective) == bench.surface.faults.defective


@pytest.mark.parametrize("name", ["simulated", "paper"])
def test_the_shipped_calibrations_are_of_todays_chambers(name):
    calibration = Calibration.load(ROOT / f"calibration/{name}.npz")
    patterns = np.random.default_rng(0).integers(2, size=(50, *calibration.panel.shape))
    with load_setup(ROOT / f"bench/{name}.yaml").open(known_good=True) as bench:
        calibration.check_fits(bench)
        readings, _ = play(bench, patterns)
    left = readings - calibration.baseline - [calibration.predict(p) for p in patterns]
    allowed = calibration.model_error + calibration.tolerance**2
    assert np.mean(abs(left) ** 2) < 2 * allowed * readings.var(axis=0).mean()


def test_the_frozen_hardware_sample_opens_whole():
    setup = load_setup(ROOT / "tests/samples/bench-format-1.yaml")
    assert setup.panel.reflections == pytest.approx([1, 0.5j, -0.1, -0.25 - 0.75j])
    assert setup.panel == Panel(
        4,
        2,
        setup.panel.reflections,
        frequency=5.53e9,
        pitch=(0.02, 0.013),
        codes=(0, 1, 3, 2),
        wiring=[
            WiringGroup("shift register", (1, 2), (1, 2)),
            WiringGroup("shift register", (3, 4), (1, 2)),
            WiringGroup("connector", (2, 4), (1, 1), "J3"),
        ],
    )
    assert setup.settling_time == 1.5e-3
    board, vna = setup.surface.settings, setup.receiver.settings
    assert (board.address, board.baud_rate, board.encoding) == ("COM3", 9600, "hex")
    assert (board.prefix, board.ack) == ("01", "#OK")
    assert (vna.power, vna.if_bandwidth, vna.receive_ports) == (-12, 100, (2, 3))
    made = setup.calibration()
    expected = Calibration.from_geometry(setup.panel, TRANSMITTER, RECEIVERS)
    assert (made.channels == expected.channels).all()
    assert made.tolerance == 0.15


def test_the_frozen_simulated_sample_opens_whole():
    setup = load_setup(ROOT / "tests/samples/bench-format-1-simulated.yaml")
    with setup.open() as bench:
        unit = bench.surface
    assert (bench.panel.shape, bench.panel.reflections) == ((16, 16), (1, 1j, -1, -1j))
    assert unit.scene == Scene(
        panel=bench.panel,
        seed=7,
        antennas=2,
        transmitter=TRANSMITTER,
        receivers=RECEIVERS,
        snr_db=25,
        direct_path=10,
        stuck_at_any_phase=True,
        spread=0.05,
        coupling=0.1,
        taper=8,
        echo=0.2,
        remount=0.2e-3,
        drift=0.01,
        jitter=0.02,
        wild_rate=0.001,
    )
    stuck = rectangle(3, 2, 2, 2) | rectangle(1, 16, 16, 1) | rectangle(9, 1, 1, 16) | {(1, 5)}
    assert unit.faults == Faults(frozenset(stuck), {(12, 4): 1}, {(13, 6): 0.3})
    assert setup.calibration().antennas == len(unit.read()) == 2


MANUAL = "".join(
    (ROOT / "docs" / page).read_text(encoding="utf-8")
    for page in ("bench-file.md", "calibration.md", "simulator.md")
)


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_manuals_examples_load(example):
    write("# GHz S RI R 50\n5 1 0\n6 1 0\n", "off.s1p")
    write("# GHz S RI R 50\n5 0 0 -1 0 0 0 0 0\n6 0 0 -1 0 0 0 0 0\n", "on.s2p")
    assert load(example).warnings == ()


def test_bench_format_2():
    setup = load_setup(ROOT / "tests/samples/bench-format-2.yaml")
    assert list(setup.panel.unpopulated) == [(8, 8), (8, 9), (9, 8), (9, 9)]
    limits = setup.limits
    assert (limits.min_response, limits.max_phase_error) == pytest.approx((0.3, 45))
    assert (limits.max_defective, limits.max_gain_loss) == (4, 0.5)
