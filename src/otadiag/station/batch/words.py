"""Telling an operator's commands from serial numbers, which come through the same keyboard."""

import re
from collections.abc import Collection

_SYNONYMS = {"?": "help", "undo": "void", "y": "yes", "n": "no"}
COMMANDS = {
    "stop": "ends a run or the blinking, with RF off. So does Esc.",
    "retest": "tests the unit shown again, or that of test N: retest N.",
    "void": "takes the test shown out of the yield, or test N: void N.",
    "show": "brings back the last test, or test N: show N.",
    "blink": "blinks the elements to repair.",
    "check": "checks that the bench is fit to measure.",
    "calibrate": "measures a known-good unit.",
    "yes": "answers a question.",
    "no": "declines it.",
    "help": "shows this list.",
}
_TAKE_A_TEST = ("void", "retest", "show")
_COMMAND = re.compile(r"([a-z?]+)(?:\s+(?:#?([0-9]{1,9})|(.+)))?")


def read_command(text: str, known: Collection[str]) -> tuple[str, int | None] | None:
    """The word, and the number of the test that it names. None for a serial number."""
    match = _COMMAND.fullmatch(text.strip().lower())
    word = _SYNONYMS.get(match[1], match[1]) if match else None
    if not match or word is None or word not in known:
        return None
    if (match[2] or match[3]) and word not in _TAKE_A_TEST:
        return None
    if match[3]:  # such as `void U3`, which must not be tested as a unit
        return "help", None
    return word, int(match[2]) if match[2] else None
