"""The console that every command prints through."""

import os
import sys

from rich.console import Console


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit 1, which here means "defective"


def make_console(stderr: bool = False) -> Console:
    """Brackets and colons in strings are text, never markup: style with `rich.text.Text`.

    `is_terminal` is false wherever output must be plain: in a pipe, with NO_COLOR, and on a
    console without Unicode. Plain lines are not wrapped, so that they can be searched.
    """
    probe = Console(stderr=stderr)
    stream = sys.stderr if stderr else sys.stdout
    plain = (
        not (stream and stream.isatty())
        or bool(os.environ.get("NO_COLOR"))
        or probe.is_dumb_terminal
        or probe.legacy_windows
        or not probe.encoding.startswith("utf")
    )
    return _Console(
        stderr=stderr,
        force_terminal=not plain,
        color_system=None if plain else "auto",
        soft_wrap=plain,
        markup=False,
        emoji=False,
        highlight=False,
    )
