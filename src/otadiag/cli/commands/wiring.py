"""otadiag wiring"""

import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.errors import ExitCode

Distance = Annotated[
    str | None,
    typer.Option(
        "--distance",
        metavar="LENGTH",
        help="Roughly, from the panel to the receiving antenna, such as 1.5m.",
    ),
]


def wiring(
    bench: BenchFlags,
    distance: Distance = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Find which control drives which element, over the air.

    You move the receiving antenna by hand, two or four times. It needs a receiver that measures
    phase, and an antenna that is roughly in front of the panel, with few echoes.
    Exits 0 if every element was placed, and 4 if not.
    """
    from otadiag.cli.output.order_display import show_order, summary
    from otadiag.cli.prompts.moves import ask_distance, ask_move, offer_lines, read_distance
    from otadiag.report.summary import to_json
    from otadiag.station.wiring import find_order

    metres, setup = None if distance is None else read_distance(distance), bench.load(seed=seed)
    # The table that is found takes the place of any in the file.
    with redirect_stdout(sys.stderr), setup.as_wired().open() as opened:
        metres = metres or ask_distance(setup)
        by_hand = partial(ask_move, switches_rf=opened.transmitter is not None)
        move = getattr(opened.receiver, "move", by_hand)
        print("Measuring, with the receiving antenna where it is.")
        order = find_order(opened, move, distance=metres, seed=seed)
    if json:
        print(to_json(summary(order, opened)))
    else:
        show_order(order, opened)
        offer_lines(order, setup)
    raise typer.Exit(ExitCode.HEALTHY if len(order) == setup.panel.size else ExitCode.INCONCLUSIVE)
