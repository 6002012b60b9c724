"""The commands, in the order that `--help` lists them."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from otadiag.version import __version__

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback(
    invoke_without_command=True,
    epilog="Exit codes: 0 healthy, 1 defective, 2 wrong command or file, 3 the bench failed, "
    "4 inconclusive, 70 internal error, 130 and 143 stopped.",
)
def otadiag(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Find the stuck elements of an intelligent reflecting surface over the air.

    Start with 'otadiag demo', which needs no hardware.
    """
    if version:
        print(f"otadiag {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


for name in ("demo init doctor calibrate diagnose batch locate replay emulate benchmark").split():  # noqa: SIM905
    if find_spec(f"otadiag.cli.{name}"):
        app.command()(getattr(import_module(f"otadiag.cli.{name}"), name))
