"""What `otadiag init` asks about a board of one's own, and the flags that answer instead."""

import re
from functools import partial

from otadiag.cli.prompts.questions import ask, choose
from otadiag.config.fields import read_block
from otadiag.config.node import Node
from otadiag.config.reflections import MAX_GAIN_DB
from otadiag.config.templates import OwnBoard
from otadiag.errors import UsageError
from otadiag.model.presets import ideal_panel
from otadiag.model.sizes import MAX_STATES
from otadiag.model.text import quoted

BOARDS = {"opensourceris": "the OpenSourceRIS, 16x16", "own": "any other"}
ENCODINGS = {
    "packed": "the elements' bits, packed into bytes",
    "hex": "the same bytes, as hexadecimal text",
    "decimal": "a number for each element, with commas between",
}
LOOK_ALIKE = {"opensourceris": "as the OpenSourceRIS does"}
_FRAME_PARTS = {
    "prefix": "What comes before the elements, such as \\xAA",
    "suffix": "What comes after them, such as \\n",
    "ack": "The board's reply, such as OK",
}
_NUMBER = r"[+-]?[0-9]{1,3}(?:\.[0-9]{1,9})?"
_REFLECTION = re.compile(rf"(?:({_NUMBER}) *db[ ,]*)?({_NUMBER}) *(?:deg|°)?", re.IGNORECASE)
_BYTES = re.compile(r"(?:[ -\[\]-~]|\\[rnt\\]|\\x[0-9a-fA-F]{2})*")


def board_from_flags(size: str | None, states: int | None, encoding: str | None) -> OwnBoard | None:
    if size is None:
        if states is not None or encoding is not None:
            raise UsageError("--states and --encoding are for a board of your own. Add --size.")
        return None
    with Node(size, name="--size").blamed():
        columns, rows = _size(size)
    with Node("", name="--states").blamed():
        count = 2 if states is None else _states(str(states))
    chosen = None if encoding is None else encoding.lower()
    if chosen not in ENCODINGS and (chosen is not None or count > 2):
        raise UsageError(f"Say how the board takes a pattern: --encoding {', '.join(ENCODINGS)}.")
    return OwnBoard(columns, rows, count, encoding=chosen)


def ask_board(may_be_preset: bool) -> OwnBoard | None:
    """None for the OpenSourceRIS."""
    if may_be_preset and choose("Boards", "The board", BOARDS, optional=True) != "own":
        return None
    columns, rows = ask("\nThe board's columns by rows, such as 16x8", _size)
    states = ask("The states of an element", _states, "2")
    reflections = ask(
        "Their reflections, such as -1 dB 0 deg; -2 dB 170 deg (Enter if unknown)",
        partial(_reflections, states),
    )
    protocols = ENCODINGS | LOOK_ALIKE if states == 2 else ENCODINGS
    encoding = choose("How it takes a pattern", "The encoding", protocols)
    if encoding in LOOK_ALIKE:
        return OwnBoard(columns, rows, states, reflections)
    parts = {key: ask(f"{about} (Enter for none)", _bytes) for key, about in _FRAME_PARTS.items()}
    frame = {key: text for key, text in parts.items() if text}
    return OwnBoard(columns, rows, states, reflections, encoding, frame)


def _size(answer: str) -> tuple[int, int]:
    panel = ideal_panel(*read_block(answer))  # refuses one that is too large
    return panel.columns, panel.rows


def _states(answer: str) -> int:
    if not (re.fullmatch("[0-9]{1,3}", answer) and 2 <= int(answer) <= MAX_STATES):
        raise UsageError(f"Give a number from 2 to {MAX_STATES}. Two bits give 4 states.")
    return int(answer)


def _reflections(states: int, answer: str) -> list[str]:
    if not answer:
        return []
    matches = [_REFLECTION.fullmatch(part.strip()) for part in answer.split(";")]
    polar = [(float(match[1] or 0), float(match[2])) for match in matches if match]
    if not len(matches) == len(polar) == states:
        raise UsageError(f"Give {states} phases, each after any gain in dB, with ; between them.")
    if len({(gain, phase % 360) for gain, phase in polar}) < 2 or max(polar)[0] > MAX_GAIN_DB:
        raise UsageError("The states must differ, and a loss is a negative gain.")
    return [f"{{gain: {gain:g} dB, phase: {phase:g} deg}}" for gain, phase in polar]


def _bytes(answer: str) -> str:
    if not _BYTES.fullmatch(answer):
        raise UsageError(f"Can't read {quoted(answer)}. Use ASCII, \\r, \\n, \\t, \\\\ and \\xAA.")
    return answer.encode().decode("unicode_escape")
