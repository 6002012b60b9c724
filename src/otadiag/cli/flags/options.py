"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from otadiag.errors import UsageError


def _chance(written: str) -> float:
    from otadiag.model.units import FRACTION, parse

    try:
        return parse(FRACTION, written)
    except UsageError as error:
        raise BadParameter(f"can't read {written!r:.60}; write it like 1e-3 or 0.1%.") from error


Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Seed = Annotated[
    int, Option("--seed", min=0, metavar="N", help="Seeds the patterns, and a simulated unit.")
]
Dut = Annotated[
    str | None, Option("--dut", metavar="SERIAL", help="The unit's serial number, for the record.")
]
Method = Annotated[
    str,
    Option(
        "--method",
        metavar="NAME",
        help="auto or scan find any fault. bayes, bisect and sortpm look for one rectangle, and "
        "need a calibration.",
    ),
]
Fault = Annotated[
    str,
    Option(
        "--fault",
        metavar="KIND",
        help="What to plant: block, a size such as 4x4, none, single, row, column, half-panel, "
        "scattered, half-columns, two-blocks, l-shape or production; or reversed, faint, turned, "
        "detuned, wrong-state, lost-bit, bridged, crossed, intermittent, open or shorted.",
    ),
]
CalibrationFile = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="Use this calibration, not the bench's own."),
]
NoCalibration = Annotated[
    bool, Option("--no-calibration", help="Ignore the bench's own calibration.")
]
MaxSlots = Annotated[
    int | None,
    Option(
        "--max-slots",
        min=1,
        metavar="N",
        help="Give up after this many readings. Otherwise 40 an element.",
    ),
]
Risk = Annotated[
    float | None,
    Option(
        "--risk",
        metavar="CHANCE",
        parser=_chance,
        help="The chance, at most, that a stuck element passes. Otherwise the bench "
        "file's, or 1e-5. A larger one is quicker.",
    ),
]
Record = Annotated[
    Path | None,
    Option("--record", metavar="FILE", help="A new file for the record. Otherwise one in runs/."),
]
Html = Annotated[Path | None, Option("--html", metavar="FILE", help="Write a report to print.")]
Junit = Annotated[Path | None, Option("--junit", metavar="FILE", help="Write JUnit XML, for CI.")]
Meta = Annotated[
    list[str] | None,
    Option(
        "--meta",
        metavar="KEY=VALUE",
        help="A fact for the record and the reports, such as operator=Ana. Repeat it for more.",
    ),
]
ReceiverAt = Annotated[
    str | None,
    Option("--receiver-at", metavar="X,Y,Z", help="Where the first receive antenna stood."),
]
BatchOut = Annotated[
    Path, Option("--out", metavar="FOLDER", help="The batch's folder. An existing batch goes on.")
]
SerialPattern = Annotated[
    str | None,
    Option("--serial-pattern", metavar="REGEX", help="Test only serial numbers that match this."),
]
NoBoardCheck = Annotated[
    bool,
    Option("--no-board-check", help="For boards whose own serial numbers are not unique."),
]
