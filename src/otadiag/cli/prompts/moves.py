"""What `otadiag wiring` asks of the person at the bench."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from otadiag.characterise.placing import ElementOrder
from otadiag.cli.messages import say
from otadiag.cli.prompts.positions import wait_for_enter
from otadiag.config.document import read_document
from otadiag.config.element_order import KEY, order_lines
from otadiag.errors import OtadiagError, UsageError
from otadiag.model import units
from otadiag.model.arrays import Integer, is_between
from otadiag.model.order import line_order
from otadiag.station.setup import Setup
from otadiag.station.wiring import DISTANCES

_DRAWINGS = {
    "to the right": "    o - - - > X",
    "to the left": "    X < - - - o",
    "above": "    X\n    ^\n    |\n    o",
    "below": "    o\n    |\n    v\n    X",
}


def read_distance(written: str) -> float:
    with suppress(UsageError):
        if is_between(metres := units.parse(units.LENGTH.needing_unit(), written), *DISTANCES):
            return metres
    raise UsageError("Give a distance from 5 cm to 100 m, with its unit, like 1.5 m.")


def ask_distance(setup: Setup) -> float:
    if setup.simulation:
        return round(float(np.linalg.norm(setup.simulation.scene.antenna_positions()[1][0])), 1)
    say("Mark where the receiving antenna stands. Every move is measured from that mark.")
    while True:
        answer = _answer("How far is it from the panel, roughly (such as 1.5 m)?")
        try:
            return read_distance(answer)
        except UsageError as error:
            say(f"  {error}")


def ask_move(right: float, up: float, switches_rf: bool = True) -> None:
    if not (right or up):
        say("\nThe measurements are done. Put the receiving antenna back on its mark.\n")
        return
    way = [*_DRAWINGS][2 * bool(up) + (right + up < 0)]
    centimetres, first = (
        100 * abs(right + up),
        "RF is off." if switches_rf else "Switch the source off.",
    )
    say(
        f"\n{first} Stand behind the receiving antenna, facing the panel. Put the antenna "
        f"{centimetres:.3g} cm {way}{' of' * bool(right)} its mark, give or take "
        f"{max(centimetres / 6, 1):.0f} cm, and aim it at the panel's centre."
    )
    print(f"\n{_DRAWINGS[way]}      (o is the mark)\n")
    wait_for_enter(f"Stand clear, {'' if switches_rf else 'switch it on, '}and press Enter:")
    say("Measuring.")


def offer_lines(order: ElementOrder, setup: Setup) -> None:
    """They are added only to a file that has no table yet, and only if it then reads rightly."""
    path, table, plain = setup.path, order.table, line_order(setup.panel.shape)
    if (table < 0).any():
        return
    if (table == (plain if setup.order is None else setup.order)).all():
        say("The bench file has this order already.")
        return
    where = f"in place of `{KEY}` in" if setup.order is not None else "at the end of"
    say(f"Put these lines {where} {path or 'a bench file'}, and then calibrate again:\n")
    print(lines := order_lines(table))
    if not path or setup.order is not None:
        return
    if _answer("Add them now? [y/N]", "n").lower() in ("y", "yes"):
        _append(path, lines, table)
        say(f"Added to {path}.")


def _append(path: Path, lines: str, table: Integer) -> None:
    """They are tried on a copy first, as a file in UTF-16 or in braces would be spoilt."""
    with suppress(OSError, OtadiagError), TemporaryDirectory() as folder:
        before, draft = path.read_bytes(), Path(folder, path.name)
        added = f"\n{lines}".replace("\n", "\r\n" if b"\r\n" in before else "\n").encode()
        draft.write_bytes(before + added)
        if len(read_document(draft).at(KEY).value) == len(table):
            with path.open("ab") as file:
                file.write(added)
            return
    raise UsageError(f"They could not be added to {path}, which is unchanged. Add them by hand.")


def _answer(question: str, if_ended: str = "") -> str:
    try:
        return input(f"{question} ").strip()
    except EOFError:
        say("")
        if if_ended:
            return if_ended
        raise UsageError("The input ended. `otadiag wiring` needs a person at the bench.") from None
