"""The commands, in the order that `--help` lists them."""

from typing import Annotated

import typer

from otadiag.cli.commands.analyse import analyse
from otadiag.cli.commands.apply import apply
from otadiag.cli.commands.batch import batch
from otadiag.cli.commands.beam import beam
from otadiag.cli.commands.benchmark import benchmark
from otadiag.cli.commands.calibrate import calibrate
from otadiag.cli.commands.characterise import characterise
from otadiag.cli.commands.codebook import codebook
from otadiag.cli.commands.compare import compare
from otadiag.cli.commands.demo import demo
from otadiag.cli.commands.diagnose import diagnose
from otadiag.cli.commands.doctor import doctor
from otadiag.cli.commands.emulate import emulate
from otadiag.cli.commands.init import init
from otadiag.cli.commands.locate import locate
from otadiag.cli.commands.plan import plan
from otadiag.cli.commands.replay import replay
from otadiag.cli.commands.report import report
from otadiag.cli.commands.serve import serve
from otadiag.cli.commands.soak import soak
from otadiag.cli.commands.timing import timing
from otadiag.cli.commands.wiring import wiring
from otadiag.cli.flags.flag_groups import with_flag_groups
from otadiag.model.version import __version__

HELP_FLAGS = ["-h", "--help"]

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": HELP_FLAGS},
)


@app.callback(
    invoke_without_command=True,
    epilog="Exit codes: 0 healthy, 1 defective, 2 wrong command or file, 3 the bench failed, "
    "4 inconclusive, 70 internal error, 130 and 143 stopped.",
)
def otadiag(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Find the defective elements of an intelligent reflecting surface over the air.

    Start with 'otadiag demo', which needs no hardware.
    """
    if version:
        print(f"otadiag {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


for command in (
    demo,
    init,
    doctor,
    wiring,
    timing,
    locate,
    calibrate,
    diagnose,
    batch,
    serve,
    report,
    soak,
    plan,
    analyse,
    replay,
    characterise,
    codebook,
    apply,
    beam,
    compare,
    emulate,
    benchmark,
):
    app.command()(with_flag_groups(command))
