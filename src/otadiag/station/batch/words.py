"""Telling an operator's commands from serial numbers, which come through the same keyboard."""

import re
from collections.abc import Collection
from dataclasses import dataclass

_SYNONYMS = {"?": "help", "undo": "void", "y": "yes", "n": "no"}
COMMANDS = {
    "stop": "ends a run or the blinking, and switches RF off. So does Esc.",
    "retest": "tests the unit shown again, or that of test N: retest N.",
    "void": "takes the test shown out of the yield, or test N: void N.",
    "unvoid": "counts the void test shown again, or test N: unvoid N.",
    "show": "shows the last test, or test N: show N.",
    "find": "lists the tests of a unit: find SERIAL. A part of the serial number will do.",
    "blink": "blinks the defective elements. For the suspects: blink suspects.",
    "check": "checks that the bench is fit to measure.",
    "calibrate": "measures a known-good unit. To name it: calibrate SERIAL.",
    "yes": "answers a question.",
    "no": "declines it.",
    "help": "shows this list.",
}
_TAKE_A_TEST = ("void", "unvoid", "retest", "show")
_TAKE_TEXT = ("find", "calibrate", "blink")
_COMMAND = re.compile(r"([a-zA-Z?]+)(?:\s+(#?([0-9]{1,9})|.+))?")


@dataclass(frozen=True)
class Command:
    word: str
    number: int | None = None
    """Of the test that it names."""
    text: str = ""


def read_command(text: str, known: Collection[str]) -> Command | None:
    """None for a serial number."""
    if not (match := _COMMAND.fullmatch(text.strip())):
        return None
    word, rest, number = _SYNONYMS.get(match[1].lower(), match[1].lower()), match[2], match[3]
    if word not in known:
        return None
    if not rest:
        return Command(word)
    if word in _TAKE_TEXT:
        return Command(word, text=rest)
    if word not in _TAKE_A_TEST:
        return None
    # Such as `void U3`, which must not be tested as a unit. Its tests have the number to give.
    return Command(word, int(number)) if number else Command("find", text=rest)
