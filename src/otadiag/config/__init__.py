"""The bench file, and building a bench from it."""

from otadiag.config.loading import load_setup, open_bench
from otadiag.config.setup import Setup

__all__ = ["Setup", "load_setup", "open_bench"]
