"""otadiag characterise"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import read_meta
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.cli.output.element_map import deliver_map
from otadiag.cli.output.measuring import deliver
from otadiag.session.signals import deferred_stop

if TYPE_CHECKING:
    from otadiag.characterise.element_map import ElementMap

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
        from otadiag.cli.output.attempt import attempt
        from otadiag.events import Listener
        from otadiag.station import characterising
        from otadiag.station.procedure import Procedure
        from otadiag.storage.element_file import ELEMENT_MAP, encoder_for

        facts, paths = read_meta(meta), list(dict.fromkeys(out or []))
        record = record or new_record_path(dut or "characterise")
        in_runs = new_record_path(dut or "elements").with_suffix(".npz")
        if not any(path.suffix.lower() == ".npz" for path in paths):
            paths.insert(0, in_runs)
        for path in paths:
            encoder_for(path)
        maps = [(path, ELEMENT_MAP) for path in paths]
        check_outputs(bench.inputs, *maps, record=record, html=html)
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
        if run.ended and run.ended.error:  # as the bench closed, so the map itself is whole
            paths, html = [in_runs], None
        raise typer.Exit(deliver_map(measured[0], paths, html, run, record, stop_if_asked, json))
