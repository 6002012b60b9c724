"""otadiag replay"""

from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.paths import check_outputs


def replay(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A .jsonl file from runs/.")],
    json: options.Json = False,
    html: options.Html = None,
    junit: options.Junit = None,
) -> None:
    """Work out a result again from its record."""
    from otadiag.cli.output.deliver import Delivery
    from otadiag.model.text import paragraph
    from otadiag.report.findings import Section
    from otadiag.session import replay as replaying
    from otadiag.station.batch.folder import tests_of_unit
    from otadiag.station.batch.history import history_sections
    from otadiag.station.batch.line import Tested
    from otadiag.storage.record import read_record

    recorded = read_record(record)
    check_outputs({"the record": record}, html=html, junit=junit)
    replayed = replaying.replay(recorded)
    remark = Section("Replay", [paragraph(replayed.remark)])
    tests = tests_of_unit(record)
    history = history_sections(*tests) if tests else []
    void = Tested(tests[1], replayed.run, history).outcome if tests and tests[1].void else None
    delivery = Delivery(replayed.run, record, extra=[*history, remark], outcome=void)
    delivery.write_reports(html, junit)
    delivery.show(json, replay=replayed.remark, **({"void": True} if void else {}))
    raise typer.Exit(delivery.finish())
