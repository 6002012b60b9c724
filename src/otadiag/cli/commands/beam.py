"""otadiag beam"""

import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import read_meta
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.cli.output.measuring import deliver
from otadiag.errors import UsageError
from otadiag.session.signals import deferred_stop

if TYPE_CHECKING:
    from otadiag.events import Listener, Run, Started
    from otadiag.model.devices import Bench
    from otadiag.station.positioning import Move
    from otadiag.station.setup import Setup

Patterns = Annotated[
    Path,
    typer.Argument(metavar="PATTERNS", help="A codebook, or a CSV file with a pattern a line."),
]
Angles = Annotated[
    list[str] | None,
    typer.Option(
        "--angles",
        metavar="FIRST:LAST:COUNT",
        help="Degrees from the normal towards higher columns, like -60:60:121. Repeat it for more.",
    ),
]
Aims = Annotated[
    list[str] | None,
    typer.Option(
        "--aim",
        metavar="DEGREES",
        help="Where each pattern should point, if no codebook says. Repeat it, or give a range.",
    ),
]
Elements = Annotated[
    Path | None,
    typer.Option(
        "--elements", metavar="FILE", help="Predict from this element map, with no bench."
    ),
]
Distance = Annotated[
    str | None,
    typer.Option(
        "--distance", metavar="METRES", help="Predict this far out, not at the receiver's."
    ),
]
Measured = Annotated[
    Path | None,
    typer.Option("--measured", metavar="RECORD", help="Show this earlier sweep, with no bench."),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        "--resume", metavar="RECORD", help="Measure only the angles that this sweep lacks."
    ),
]
Plate = Annotated[
    Path | None,
    typer.Option("--plate", metavar="RECORD", help="Give the gain against this sweep of a plate."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Save the levels as CSV.")]


def beam(
    patterns: Patterns,
    bench: BenchFlags,
    angles: Angles = None,
    aim: Aims = None,
    elements: Elements = None,
    receiver_at: options.ReceiverAt = None,
    distance: Distance = None,
    measured: Measured = None,
    resume: Resume = None,
    plate: Plate = None,
    out: Out = None,
    dut: options.Dut = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
    html: options.Html = None,
    meta: options.Meta = None,
) -> None:
    """Measure or predict each pattern's beam.

    The positioner comes from --devices. With none, you are asked to move the antenna.
    """
    from otadiag.characterise.cuts import Cuts, check_plate
    from otadiag.cli.flags.targets import read_angles, read_distance, read_position
    from otadiag.cli.output.cuts import deliver_cuts
    from otadiag.report.cuts_files import CUTS, check_table_name
    from otadiag.station.cuts import Codebook, measure_cuts, predict_cuts, read_cuts
    from otadiag.station.positioning import settings_of
    from otadiag.station.procedure import Procedure
    from otadiag.storage.element_file import load_elements

    sweeps = not elements and not measured
    of_a_sweep = {"--resume": resume, "--record": record, "--dut": dut, "--meta": meta}
    for flags, fit, why in (
        (of_a_sweep, sweeps, "with --elements or --measured, nothing is measured"),
        ({"--receiver-at": receiver_at, "--distance": distance}, elements, "it is for --elements"),
        ({"--angles": angles}, sweeps or elements, "the record has its own"),
    ):
        for flag in (flag for flag, value in flags.items() if value and not fit):
            raise UsageError(f"Leave out {flag}: {why}.")
    if not angles and not measured:
        raise UsageError("Give the angles of the cut, such as --angles -60:60:121.")
    if elements and receiver_at is None:
        raise UsageError(
            "Say where the first receive antenna stood during the characterisation, such as "
            "--receiver-at 0.4,0,2 (metres from the panel's centre)."
        )
    stops, facts = read_angles("--angles", angles or []), read_meta(meta)
    aims = read_angles("--aim", aim) if aim else None
    if out:
        check_table_name(out)
    record = (record or new_record_path(dut or "beam")) if sweeps else None
    inputs = {"the patterns": patterns, "the element map": elements, "the plate's record": plate}
    inputs |= {"the earlier sweep": measured or resume, **(bench.inputs if sweeps else {})}
    check_outputs(inputs, (out, CUTS), record=record, html=html)
    reference = read_cuts(plate) if plate else None
    found: list[Cuts] = [read_cuts(measured, patterns, aims=aims)] if measured else []
    if elements:
        assert receiver_at is not None
        predicted = predict_cuts(
            load_elements(elements),
            patterns,
            stops or found[0][0].angles,
            read_position("--receiver-at", receiver_at),
            distance=None if distance is None else read_distance(distance),
            aims=aims,
        )
        found = [predicted.beside(found[0]) if found else predicted]

    with deferred_stop() as stop_if_asked:
        run = None
        if sweeps:
            setup = bench.load(seed=seed)
            Codebook.of(patterns, setup.panel, aims).angles(stops)  # before anything moves

            def measure(opened: "Bench", move_to: "Move | None", listener: "Listener") -> None:
                if reference:
                    check_plate(reference, setup.panel.frequency, settings_of(opened.instruments))
                cuts = measure_cuts(
                    opened,
                    patterns,
                    stops,
                    move_to,
                    aims=aims,
                    resume=resume,
                    dut=dut,
                    record=record,
                    on_event=listener,
                    meta=facts,
                )
                found.append(cuts)

            request = Procedure(seed=seed, meta=facts).request("beam", dut, setup.simulated)
            run = _attempt(measure, setup, request, record, stop_if_asked)
            if not found:
                code = deliver(run, record, stop_if_asked, json, cuts=[], files=[])
                if run.ended and run.ended.slots:
                    print(f"To go on, run it again with --resume {record}", file=sys.stderr)
                raise typer.Exit(code)
        cuts = found[0].against(reference) if reference else found[0]
        raise typer.Exit(deliver_cuts(cuts, out, html, run, record, stop_if_asked, json))


def _attempt(
    measure: Callable[["Bench", "Move | None", "Listener"], None],
    setup: "Setup",
    request: "Started",
    record: Path | None,
    stop_if_asked: Callable[[], None],
) -> "Run":
    """With the bench's positioner, or else with a person."""
    from otadiag.cli.messages import trace_if_bug
    from otadiag.cli.output.attempt import attempt
    from otadiag.cli.prompts.positions import Person
    from otadiag.station import attempt as attempting

    def on_the_bench(listener: "Listener") -> None:
        with setup.open() as bench, ExitStack() as opened:
            stop_if_asked()
            move_to = None if setup.simulated else Person(bench.transmitter is not None).move_to
            if setup.positioner:
                move_to = opened.enter_context(setup.positioner.open(setup.panel)).move_to
            measure(bench, move_to, listener)

    if setup.positioner or setup.simulated:
        return attempt(on_the_bench, request, record, stop_if_asked)
    # A live view would write over the prompts.
    watch = attempting.Watch(stop_if_asked=stop_if_asked, on_failure=trace_if_bug)
    with redirect_stdout(sys.stderr):
        return attempting.attempt(on_the_bench, request, record, watch)
