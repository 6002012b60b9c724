"""A person as the positioner."""

import sys

from otadiag.cli.messages import fitted
from otadiag.cli.prompts.keyboard import read_typed
from otadiag.cli.prompts.serials import WORDS_THAT_END, are_typed
from otadiag.errors import Cancelled, UsageError
from otadiag.session.signals import stop_at_once

HOW_TO = (
    "Move the receiving antenna on an arc round the panel's centre, level with it. Positive angles "
    "are towards higher columns. Type quit to stop, and go on later."
)


class Person:
    def __init__(self, switches_rf: bool) -> None:
        self._switches_rf, self._has_begun = switches_rf, False

    def move_to(self, degrees: float) -> None:
        if not self._has_begun:
            print(fitted(HOW_TO, sys.stderr), file=sys.stderr)
            self._has_begun = True
        move = f"the antenna at {degrees:g} degrees, stand clear"
        if self._switches_rf:
            wait_for_enter(f"RF is off. Put {move}, and press Enter:")
        else:
            wait_for_enter(f"Switch the source off, put {move}, switch it on, and press Enter:")


def wait_for_enter(prompt: str) -> None:
    while True:
        with stop_at_once():
            answer = _answer(fitted(prompt, sys.stderr))
        if answer is None:
            raise UsageError(
                "The input ended, so nobody can move the antenna. Run this in a terminal, or "
                "have a --devices file move it."
            )
        if answer.strip().lower() in WORDS_THAT_END:
            raise Cancelled
        if not answer.strip():
            return


def _answer(prompt: str) -> str | None:
    if are_typed():  # an Enter too many would switch RF on before the move is made
        return read_typed(f"{prompt} ", drop_type_ahead=True)
    print(prompt, file=sys.stderr, flush=True)
    return (sys.stdin and sys.stdin.readline()) or None
