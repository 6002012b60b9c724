import csv
import multiprocessing
import signal
from dataclasses import replace
from pathlib import Path

import pytest

from otadiag.benchmark import catalogue, files
from otadiag.benchmark.study import Point
from otadiag.benchmark.trial import Case
from otadiag.benchmark.workers import run_trials
from otadiag.cli.commands.benchmark import benchmark
from otadiag.errors import Stopped, UsageError
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import paper_scene


def small_point(side):
    def case(seed, unit):
        scene = paper_scene(seed, panel=ideal_panel(side, side), snr_db=15)
        return Case(scene, "2x2", calibration="channels")

    return Point(str(side), case, side)


@pytest.fixture(autouse=True)
def small_studies(monkeypatch):
    for name in ("snr", "size"):
        small = replace(catalogue.STUDIES[name], points=[small_point(4), small_point(6)])
        monkeypatch.setitem(catalogue.STUDIES, name, small)


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_it_writes_tables_csv_and_plots(capsys):
    benchmark(["snr", "SIZE"], trials=3, jobs=1, out=Path("a/b"))
    printed = capsys.readouterr().out
    for name in ("snr", "size"):
        assert Path(f"a/b/{name}.md").read_text(encoding="utf-8") in printed
        assert Path(f"a/b/{name}.png").read_bytes().startswith(b"\x89PNG")
    summary = {(row["point"], row["method"]): row for row in rows("a/b/size.csv")}
    assert len(summary) == 2 * 6
    assert (summary["6", "bayes"]["units"], summary["6", "bayes"]["exact"]) == ("3", "1")
    assert summary["6", "one at a time"]["slots"] == "37"
    assert float(summary["6", "bayes"]["peak_megabytes"]) > 0
    assert len(rows("a/b/size-trials.csv")) == sum(int(row["units"]) for row in summary.values())


def test_without_matplotlib_it_says_so_and_writes_the_rest(monkeypatch, capsys):
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    benchmark(["snr"], trials=1, jobs=1, out=Path("out"))
    assert {path.name for path in Path("out").iterdir()} == {"snr.md", "snr.csv", "snr-trials.csv"}
    assert "matplotlib" in capsys.readouterr().err


def test_the_numbers_do_not_depend_on_the_jobs():
    for jobs in (1, 2):
        benchmark(["snr"], trials=4, jobs=jobs, seed=5, out=Path(str(jobs)))
    alone, shared = (
        [r | {"compute_seconds": 0} for r in rows(f"{j}/snr-trials.csv")] for j in "12"
    )
    assert alone == shared
    assert len({row["slots"] for row in alone}) > 5


def test_one_case_runs_alone_and_writes_nothing(capsys):
    benchmark(["risk"], only=3, jobs=1)
    assert "point: Exact model, known channels" in capsys.readouterr().out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["snrr"]}, "no study called 'snrr'. Use: snr, antennas"),
        ({"only": 3}, "needs one study"),
        ({"out": Path("taken")}, "Choose a folder that you can write to"),
    ],
)
def test_a_wrong_command_is_refused_before_any_trial(options, message):
    Path("taken").write_text("mine")
    with pytest.raises(UsageError, match=message):
        benchmark(**options)
    assert Path("taken").read_text() == "mine"


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_the_trials_and_leaves_no_worker(jobs):
    trials, done = catalogue.STUDIES["snr"].trials(seed=0, units=20), []

    def press_ctrl_c():
        done.append(signal.raise_signal(signal.SIGINT))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(Stopped):
            run_trials(trials, jobs, press_ctrl_c)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(done) == 1
    assert not multiprocessing.active_children()
