"""otadiag batch"""

import typer

from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.lines import LineFlags


def batch(bench: BenchFlags, flags: LineFlags) -> None:
    """Diagnose unit after unit, and count the yield.

    Serial numbers are typed, scanned or piped in, one a line.
    """
    from otadiag.cli.prompts.batch_prompt import Prompt

    with flags.open(bench) as line:
        code = Prompt(line).run()
    raise typer.Exit(code)
