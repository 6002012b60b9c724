"""otadiag codebook"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.cli.output.measuring import deliver, deliver_unmeasured
from otadiag.errors import UsageError
from otadiag.session.signals import deferred_stop

if TYPE_CHECKING:
    from otadiag.characterise.beam import Beam
    from otadiag.station.setup import Setup

Elements = Annotated[
    Path, typer.Argument(metavar="ELEMENTS", help="The .npz file from 'otadiag characterise'.")
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="The CSV file to write.")]
Directions = Annotated[
    list[str] | None,
    typer.Option(
        "--direction",
        metavar="AZ,EL",
        help="Aim this way, in degrees. Either may be a range, like -60:60:13. Repeat it for more.",
    ),
]
Points = Annotated[
    list[str] | None,
    typer.Option("--point", metavar="X,Y,Z", help="Focus here, in metres. Repeat it for more."),
]
Frames = Annotated[
    Path | None,
    typer.Option("--frames", metavar="FOLDER", help="A new folder for the board's own frames."),
]
Verify = Annotated[bool, typer.Option("--verify", help="Measure each gain at the receiver.")]


def codebook(
    elements: Elements,
    bench: BenchFlags,
    out: Out = Path("codebook.csv"),
    direction: Directions = None,
    point: Points = None,
    receiver_at: options.ReceiverAt = None,
    frames: Frames = None,
    verify: Verify = False,
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
) -> None:
    """Design beams that work round the faults.

    With no target, it focuses on the receiver. Only --verify opens the bench.
    """
    with deferred_stop() as stop_if_asked:
        from otadiag.characterise.beams import design_beams
        from otadiag.cli.flags.targets import read_position, read_targets
        from otadiag.cli.output.attempt import attempt
        from otadiag.events import Listener
        from otadiag.model.text import counted, printable
        from otadiag.report.findings import Section
        from otadiag.station.beams import check_same_panel, verify_beams
        from otadiag.station.procedure import Procedure
        from otadiag.storage.codebook_file import CODEBOOK, save_codebook
        from otadiag.storage.element_file import load_elements
        from otadiag.storage.files import write_atomically

        if record and not verify:
            raise UsageError("Only --verify makes a record. Add it, or leave out --record.")
        targets = read_targets(direction or [], point or [])
        receiver = None if receiver_at is None else read_position("--receiver-at", receiver_at)
        if targets and receiver is None:
            raise UsageError(
                "To aim elsewhere, say where the first receive antenna stood during the "
                "characterisation, such as --receiver-at 0.4,0,2 (metres from the panel's centre)."
            )
        measured = load_elements(elements)
        record = record or (new_record_path("codebook") if verify else None)
        check_outputs({**bench.inputs, "the frames": frames}, (out, CODEBOOK), record=record)
        beams, run = design_beams(measured, targets, receiver), None
        if frames or verify:
            setup = bench.load(seed=seed)
            check_same_panel(measured.panel, setup.panel)
        frame_files = _frame_files(setup, beams, frames) if frames else {}

        def measure(listener: Listener) -> None:
            with setup.open() as opened:
                stop_if_asked()
                beams[:] = verify_beams(opened, measured, beams, record, listener)

        if verify:
            request = Procedure(seed=seed).request("codebook", measured.dut, bench.sim)
            run = attempt(measure, request, record, stop_if_asked)
            if run.ended and run.ended.error:
                raise typer.Exit(deliver(run, record, stop_if_asked, json, beams=[], files=[]))
        save_codebook(beams, measured.panel, out)
        for path, frame in frame_files.items():
            write_atomically(path, frame)
        sections = [Section("Beams", [_line(n, beam) for n, beam in enumerate(beams, start=1)])]
        last_line = f"Saved {counted(len(beams), 'pattern')} to {printable(out)}"
        listed = [{"description": beam.name, **beam.figures} for beam in beams]
        files = [str(path) for path in (out, frames) if path]
        if run:
            code = deliver(
                run,
                record,
                stop_if_asked,
                json,
                sections=sections,
                last_line=last_line,
                beams=listed,
                files=files,
            )
            raise typer.Exit(code)
        keys = {"simulated": measured.simulated, "beams": listed, "files": files}
        deliver_unmeasured(json, sections, last_line, keys)


def _line(number: int, beam: "Beam") -> str:
    measured = "" if beam.measured_db is None else f", {beam.measured_db:+.1f} dB measured"
    return (
        f"{number}. {beam.name}: {beam.vs_ideal_db:+.1f} dB against an ideal panel; at the "
        f"receiver {beam.predicted_db:+.1f} dB predicted{measured}"
    )


def _frame_files(setup: "Setup", beams: Sequence["Beam"], folder: Path) -> dict[Path, bytes]:
    from otadiag.station.beams import frames_of

    # Frames of an earlier, longer codebook would pass for this one's.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"--frames {folder} is not an empty folder. Give a new name.")
    files = {}
    for number, beam in enumerate(beams, start=1):
        frames = frames_of(setup, beam.pattern)
        for tile, frame in enumerate(frames, start=1):
            suffix = f"-tile-{tile}" if len(frames) > 1 else ""
            files[folder / f"pattern-{number}{suffix}.bin"] = frame
    return files
