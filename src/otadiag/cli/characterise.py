"""otadiag characterise"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otadiag.cli import options
from otadiag.cli.bench_flags import BenchFlags
from otadiag.cli.choices import read_meta
from otadiag.cli.measuring import check_result_file, deliver
from otadiag.cli.paths import check_outputs, new_record_path
from otadiag.errors import ExitCode, UsageError
from otadiag.session.signals import deferred_stop

if TYPE_CHECKING:
    from otadiag.characterise.element_map import ElementMap
    from otadiag.events import Run

Out = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Save as .npz, .csv or .mat; repeat it for more. With no .npz, one goes in runs/.",
    ),
]
Band = Annotated[
    str | None,
    typer.Option("--band", metavar="START:STOP:POINTS", help="Such as 5.3GHz:5.8GHz:21."),
]
Passes = Annotated[
    int,
    typer.Option("--passes", min=1, metavar="N", help="Measure N times as long. 4 halves errors."),
]
Levels = Annotated[
    int | None,
    typer.Option(
        "--levels", metavar="N", help="On a DAC board: N even levels over the range of its codes."
    ),
]


def characterise(
    bench: BenchFlags,
    out: Out = None,
    band: Band = None,
    passes: Passes = 1,
    levels: Levels = None,
    dut: options.Dut = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
    html: options.Html = None,
    meta: options.Meta = None,
) -> None:
    """Measure each element's amplitude and phase."""
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.attempt import attempt
        from otadiag.events import Listener
        from otadiag.station import characterising
        from otadiag.station.procedure import Procedure
        from otadiag.storage.element_file import encoder_for, holds_elements

        facts, paths = read_meta(meta), list(dict.fromkeys(out or []))
        record = record or new_record_path(dut or "characterise")
        if not any(path.suffix.lower() == ".npz" for path in paths):
            paths.insert(0, new_record_path(dut or "elements").with_suffix(".npz"))
        check_outputs({"--record": record, "--html": html}, bench.inputs)
        others = {**bench.inputs, "the record": record, "the report": html}
        for path in paths:
            encoder_for(path)
            check_result_file(path, "an element map", holds_elements, others)
        measured: list[ElementMap] = []

        def measure(listener: Listener) -> None:
            setup = bench.load(seed=seed, band=band)
            if levels is not None:
                setup = characterising.with_even_levels(setup, levels)
            with setup.open() as opened:
                stop_if_asked()
                elements = characterising.characterise(
                    opened,
                    passes=passes,
                    seed=seed,
                    dut=dut,
                    record=record,
                    on_event=listener,
                    meta=facts,
                )
                measured.append(elements)

        request = Procedure(seed=seed, meta=facts).request("characterise", dut, bench.sim)
        run = attempt(measure, request, record, stop_if_asked)
        if not measured:
            raise typer.Exit(deliver(run, record, stop_if_asked, json, elements=None, files=[]))
        raise typer.Exit(deliver_map(measured[0], paths, html, run, record, stop_if_asked, json))


def deliver_map(
    elements: "ElementMap",
    paths: list[Path],
    html: Path | None,
    run: "Run",
    record: Path | None,
    stop_if_asked: Callable[[], None],
    as_json: bool,
    **keys: Any,
) -> ExitCode:
    """A file that fails stops no other."""
    from otadiag.model.text import printable
    from otadiag.report.elements import Findings
    from otadiag.report.elements_page import render_elements
    from otadiag.report.findings import Section
    from otadiag.station.attempt import ended_by
    from otadiag.storage.element_file import save_elements
    from otadiag.storage.files import write_atomically

    saved, failure = [], None
    for path in [*paths, html] if html else paths:
        try:
            if path is html:
                write_atomically(path, render_elements(elements).encode())
            else:
                save_elements(elements, path)
        except UsageError as error:
            failure = failure or error
        else:
            saved.append(path)
    found = Findings(elements)
    return deliver(
        ended_by(failure, run) if failure and not (run.ended and run.ended.error) else run,
        record,
        stop_if_asked,
        as_json,
        sections=[*found.sections(), Section("Saved", [printable(path) for path in saved])],
        last_line=found.headline,
        elements=found.summary(),
        files=[str(path) for path in saved],
        **keys,
    )
