"""The command line. Modules here load numpy and the rest when used, to keep `--help` quick."""

from otadiag.cli.entry import main

__all__ = ["main"]
