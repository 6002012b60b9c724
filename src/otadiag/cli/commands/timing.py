"""otadiag timing"""

from typing import TYPE_CHECKING

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.cli.output.measuring import deliver
from otadiag.session.signals import deferred_stop

if TYPE_CHECKING:
    from otadiag.characterise.step_response import Timing


def timing(
    bench: BenchFlags,
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
) -> None:
    """Measure how fast the panel switches, and how fast its link is."""
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.output.attempt import attempt
        from otadiag.events import Listener
        from otadiag.report.timing import timing_sections
        from otadiag.station import timing as measuring
        from otadiag.station.procedure import Procedure

        record = record or new_record_path("timing")
        check_outputs(bench.inputs, record=record)
        found: list[Timing] = []

        def measure(listener: Listener) -> None:
            with bench.load(seed=seed).open() as opened:
                stop_if_asked()
                found.append(measuring.timing(opened, seed=seed, record=record, on_event=listener))

        request = Procedure(seed=seed).request("timing", None, bench.sim)
        run = attempt(measure, request, record, stop_if_asked)
        sections, figures = (timing_sections(found[0]), found[0].to_dict()) if found else ([], None)
        last = "Timed." * bool(found)
        raise typer.Exit(
            deliver(
                run, record, stop_if_asked, json, sections=sections, last_line=last, timing=figures
            )
        )
