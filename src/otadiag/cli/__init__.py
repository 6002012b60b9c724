"""The command line. Modules here load numpy and the rest when used, to keep `--help` quick."""

from otadiag.cli.entry import main, run

__all__ = ["main", "run"]
