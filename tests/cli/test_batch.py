import csv
import shutil
from pathlib import Path

import pytest

from otadiag.station.batch.folder import open_folder
from tests.cli.running import otadiag, small_bench


def batch(*serials, flags=()):
    return otadiag("batch", *flags, stdin="".join(f"{s}\n" for s in serials).encode())


def rows():
    with Path("batch/units.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_serial_is_another_simulated_unit_with_its_own_files():
    small_bench("2x2")
    finished = batch("ab", "", " AB ", "../x", "CON", "ab")
    assert finished.code == 1
    assert [row["serial"] for row in rows()] == ["ab", "AB", "../x", "CON", "ab"]
    found = [row["elements"] for row in rows()]
    assert found[0] == found[4]
    assert len(set(found)) > 2
    for row in rows():
        for suffix in (".jsonl", ".html", ".json"):
            assert Path("batch", row["record"]).with_suffix(suffix).is_file()
    assert len({row["record"].lower() for row in rows()}) == 5
    assert "4 units, 5 tests (SIMULATED)" in finished.out
    assert finished.out.endswith("Yield: 0 of 4 (0%)\n")


def test_a_restarted_batch_goes_on_and_shows_what_was_repaired():
    small_bench("[{column: 1, row: 1}, {column: 5, row: 2}]")
    batch("A", "B")
    small_bench("[{column: 5, row: 2}, {column: 6, row: 4}]")
    out = batch("A").out
    assert "Repaired since test 1 (1)\n  column 1, row 1\n" in out
    assert "New since test 1 (1)\n  column 6, row 4\n" in out
    assert "Repaired since test 1" in Path("batch/units/0003-A.html").read_text(encoding="utf-8")
    small_bench()
    finished = batch("A", "C")
    assert [row["test"] for row in rows()] == ["1", "2", "3", "4", "5"]
    assert "\n1 2 . . . . . \n2 . . . . 2 . \n3 . . . . . . \n4 . . . . . 1 \n" in finished.out
    assert finished.out.endswith("First-pass yield: 1 of 3 (33.3%)\nYield: 2 of 3 (66.7%)\n")


def test_a_batch_that_was_killed_is_put_together_from_its_records():
    small_bench()
    batch("A", "B", "C")
    Path("batch/units.csv").unlink()
    Path("batch/units/0001-A.json").write_text("{")
    for name in ("0002-B", "0003-C"):
        Path(f"batch/units/{name}.json").unlink()
    cut = Path("batch/units/0002-B.jsonl")
    cut.write_bytes(cut.read_bytes()[:-2000])
    Path("batch/units/0003-C.jsonl").write_bytes(b"")
    finished = batch("B")
    tests = [(row["test"], row["verdict"]) for row in rows()]
    assert tests == [("1", "healthy"), ("2", "none"), ("3", "none"), ("4", "healthy")]
    assert "The files of test 3 can't be read" in finished.out
    assert (finished.code, batch("C").code) == (2, 0)


def test_a_failure_whose_files_are_lost_does_not_leave_a_clean_lot():
    small_bench()
    batch("A", "B/1")
    small_bench("single")
    batch("A", "B/1")
    for name, serial, spoil in (
        ("0003-A", "A", lambda file: file.write_bytes(b"")),
        ("0003-A", "A", lambda file: file.write_bytes(file.read_bytes()[:-2000])),
        ("0004-B_1", "0004-B_1", Path.unlink),
    ):
        shutil.copytree("batch", "copy")
        Path("copy/units", "0004-B_1.void" if serial == "A" else "0003-A.void").touch()
        for file in Path("copy/units").glob(f"{name}.*"):
            spoil(file)
        lot = otadiag("report", "copy", "--json", "--junit", "lot.xml", "--html", "lot.html").json
        assert (lot["exit_code"], lot["no_verdict"], name in lot["error"]) == (2, 1, True)
        assert [r["dut"] for r in lot["results"] if r["stands"] and not r["accepted"]] == [serial]
        assert 'errors="1"' in Path("lot.xml").read_text(encoding="utf-8")
        Path(f"copy/units/{name}.void").touch()
        assert otadiag("report", "copy").code == 0
        shutil.rmtree("copy")


def test_rows_wait_while_a_spreadsheet_holds_the_csv(monkeypatch):
    real_open = Path.open

    def held(path, mode="r", *arguments, **options):
        if path.suffix == ".csv" and "r" not in mode:
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *arguments, **options)

    small_bench()
    batch("A")
    with monkeypatch.context() as patched:
        patched.setattr(Path, "open", held)
        finished = batch("B", "C")
    assert finished.code == 0
    assert "No result is lost" in finished.err
    batch()
    assert [row["serial"] for row in rows()] == ["A", "B", "C"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_serials_may_be_piped_from_a_windows_file(encoding):
    small_bench()
    assert otadiag("batch", stdin="é1\r\nB2".encode(encoding)).code == 0
    assert [row["serial"] for row in rows()] == ["é1", "B2"]


def test_what_would_fail_for_every_unit_ends_the_batch():
    small_bench()
    finished = batch("A", "B", flags=("--method", "bayes"))
    assert finished.code == 2
    assert finished.err.count("needs a calibration") == 1


def test_a_folder_holds_one_design_and_one_running_batch():
    small_bench()
    batch("A")
    finished = batch("B", flags=["--sim"])
    assert finished.code == 2
    assert "6x4" in finished.err
    with open_folder(Path("batch")):
        assert batch("B").code == 3
    assert len(rows()) == 1


def test_with_no_receiver_it_says_how_to_name_one():
    finished = batch("A")
    assert finished.code == 2
    assert "--vna" in finished.err
