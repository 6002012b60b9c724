"""otadiag batch"""

from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli import options
from otadiag.cli.bench_flags import BenchFlags
from otadiag.cli.choices import check_method, choose_calibration
from otadiag.errors import ExitCode
from otadiag.session.signals import deferred_stop

Out = Annotated[
    Path,
    typer.Option("--out", metavar="FOLDER", help="The batch's folder. An existing batch goes on."),
]

# A wrong calibration or method would be wrong for every unit.
_ENDS_THE_BATCH = (ExitCode.USAGE, ExitCode.INTERRUPTED, ExitCode.TERMINATED)


def batch(
    bench: BenchFlags,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    method: options.Method = "auto",
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    out: Out = Path("batch"),
) -> None:
    """Diagnose unit after unit, and count the yield.

    Serial numbers are typed, scanned or piped in, one a line.
    """
    from otadiag import api
    from otadiag.cli.attempt import attempt
    from otadiag.cli.batch_display import print_batch, retest_sections
    from otadiag.cli.deliver import Delivery
    from otadiag.cli.serials import read_serials
    from otadiag.events import Listener, Started
    from otadiag.report.console import make_console
    from otadiag.station.batch.folder import open_folder
    from otadiag.station.batch.history import Tally, retest
    from otadiag.station.station import open_station

    check_method(method)
    setup = bench.load(seed=seed)
    chosen = choose_calibration(setup, calibration, no_calibration)

    def test(serial: str) -> None:
        record = folder.new_record_path(serial)

        def measure(listener: Listener) -> None:
            with station.mounted(serial) as opened:
                api.diagnose(
                    opened,
                    chosen,
                    method=method,
                    seed=seed,
                    dut=serial,
                    max_slots=max_slots,
                    record=record,
                    on_event=listener,
                    limits=setup.limits,
                )

        request = Started(
            command="diagnose", method=method, dut=serial, seed=seed, simulated=station.simulated
        )
        with deferred_stop() as stop_if_asked:
            run = attempt(measure, request, record, stop_if_asked, keep_slots=True)
            entry = folder.add(run, record)
            folder.update_csv()
            changes = retest_sections(retest(folder.entries, entry))
            delivery = Delivery(run, record, extra=changes)
            delivery.write_reports(html=record.with_suffix(".html"))
            delivery.show(as_json=False)
            delivery.finish()
            if entry.exit_code in _ENDS_THE_BATCH:
                raise typer.Exit(entry.exit_code)

    with open_station(setup) as station, open_folder(out) as folder:
        folder.check_fits(setup.panel, station.simulated)
        folder.update_csv()
        try:
            for serial in read_serials(drop_type_ahead=not setup.simulated):
                test(serial)
        finally:
            folder.update_csv()
            print_batch(make_console(), folder)
    raise typer.Exit(Tally.of(folder.entries).exit_code)
