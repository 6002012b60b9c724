import csv
import io
import json
from pathlib import Path

import pytest

from otadiag.errors import UsageError
from otadiag.model.result import FaultKind
from otadiag.report.summary import summarise
from otadiag.station.batch.folder import open_folder
from otadiag.station.batch.sheet import COLUMNS, as_text, catch_up, listed
from tests.report.runs import AWKWARD_SERIALS, full_result, make_run
from tests.station.batch.entries import entries

CSV = Path("units.csv")


def rows(encoding="utf-8-sig", delimiter=","):
    text = CSV.read_bytes().decode(encoding)
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+1", "-1", "@A", " =1", "'x", "007", "1E5", "3-4", "1.10", "MAR-1", "true", "1" * 16],
)
def test_what_a_spreadsheet_would_run_or_convert_is_guarded(text):
    assert as_text(text) == f"'{text}"


@pytest.mark.parametrize("text", ["SN-0042", "12345", "<b>", "../x", "CON", "e", "a;b", ""])
def test_other_text_is_left_alone(text):
    assert as_text(text) == text


def test_serials_stay_text_and_distinct_whichever_separator_excel_expects():
    catch_up(CSV, entries(*((serial, []) for serial in AWKWARD_SERIALS)))
    assert len({row["serial"] for row in rows()}) == len(AWKWARD_SERIALS)
    for delimiter in ",;":
        for row in csv.reader(CSV.read_text("utf-8-sig").splitlines(), delimiter=delimiter):
            assert all(cell.isprintable() and not cell.startswith(tuple("=+-@")) for cell in row)


def test_a_row_says_what_a_retest_changed():
    catch_up(CSV, entries(("U", [(1, 1), (5, 5)]), ("U", [(5, 5), (9, 2)])))
    last = rows()[-1]
    assert (last["repaired"], last["new"]) == ("column 1, row 1", "column 9, row 2")
    assert (last["test"], last["defective"], last["record"]) == ("2", "2", "units/0002-U.jsonl")


@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("cp1252", ";"), ("utf-8-sig", ","), ("utf-16", "\t")]
)
def test_a_resaved_file_keeps_its_edits_and_gets_the_missing_rows(encoding, delimiter):
    tests = entries(("007", []), ("B", [(1, 1)]), ("C", []), ("中", []))
    catch_up(CSV, tests[:3])
    # The spreadsheet's copy is older, sorted, rearranged and annotated, with no last line break.
    stale = [row | {"remark": 'für "Jo"\nlater', "serial": "7"} for row in rows()[1::-1]]
    saved = io.StringIO()
    writer = csv.DictWriter(saved, sorted(stale[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(stale)
    edited = saved.getvalue().rstrip("\r\n").encode(encoding)
    CSV.write_bytes(edited)
    for _ in range(2):
        catch_up(CSV, tests)
    assert CSV.read_bytes().startswith(edited)
    assert [row["test"] for row in rows(encoding, delimiter)] == ["2", "1", "3", "4"]
    assert rows(encoding, delimiter)[-1]["serial"] in ("中", r"\u4e2d")


def test_a_file_of_the_other_byte_order_is_not_mingled_with_this_one():
    tests = entries(("A", []), ("é", []))
    catch_up(CSV, tests[:1])
    CSV.write_bytes(CSV.read_bytes().decode().encode("utf-16-be"))
    catch_up(CSV, tests)
    assert [row["serial"] for row in rows()] == ["A", "é"]


def test_a_torn_row_is_written_again():
    tests = entries(("A", [(1, 1)]))
    catch_up(CSV, tests)
    CSV.write_bytes(CSV.read_bytes().partition(b"row 1")[0])
    catch_up(CSV, tests)
    assert listed(CSV) == {"0001-A"}
    assert rows()[-1]["elements"] == "column 1, row 1"


def test_another_kind_of_file_is_left_alone():
    CSV.write_text("my,own\n1,2\n")
    with pytest.raises(UsageError, match="Rename"):
        catch_up(CSV, entries(("A", [])))
    assert CSV.read_text() == "my,own\n1,2\n"


@pytest.mark.parametrize(
    ("first", "saved_as", "read_as"),
    [("A", "cp1252", "utf-8-sig"), ("é", "cp1252", "cp1252"), ("é", "utf-8", "utf-8")],
)
def test_a_file_saved_without_a_byte_order_mark_takes_accented_serials(first, saved_as, read_as):
    tests = entries((first, []), ("Ü4", []))
    catch_up(CSV, tests[:1])
    CSV.write_bytes(CSV.read_bytes().decode("utf-8-sig").encode(saved_as))
    catch_up(CSV, tests)
    assert [row["serial"] for row in rows(read_as)] == [first, "Ü4"]
    assert CSV.read_bytes().startswith("".encode(read_as) + b"test,")


def test_a_row_gives_the_places_by_kind():
    found = {"defective": [(1, 1), (5, 5)], "faults": {(1, 1): FaultKind.FAINT}}
    catch_up(CSV, entries(("U", found)))
    assert rows()[0]["faults"] == "stuck: column 5, row 5 | faint: column 1, row 1"


def test_a_released_batch_goes_on_with_its_own_columns_and_summaries():
    summary = summarise(make_run(full_result())) | {"format": 1}
    del summary["faults"], summary["limits"]
    Path("units").mkdir()
    Path("units/0001-A1.json").write_text(json.dumps(summary))
    released = [column for column in COLUMNS if column != "faults"]
    CSV.write_text(",".join(released) + "\n", "utf-8-sig")
    with open_folder(Path()) as folder:
        folder.update_csv()
    assert folder.entries[0].faults == full_result().faults
    assert (list(rows()[0]), rows()[0]["record"]) == (released, "units/0001-A1.jsonl")
