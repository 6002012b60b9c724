import io
import os
import select
import sys

import pytest

from otadiag.cli.prompts.keyboard import edited
from otadiag.cli.prompts.serials import read_serials
from tests.scans import SCANS


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize(("drop", "expected"), [(True, ["Aé", "C"]), (False, ["first", "Aé"])])
def test_a_label_scanned_before_its_prompt_is_not_given_to_the_mounted_unit(
    monkeypatch, drop, expected
):
    import termios

    keyboard, terminal = os.openpty()
    typed_at_prompts = iter(["\n", " Aé \nearly\n", "C\n", "Quit\nD\n"] if drop else ["Aé\nQuit\n"])

    def prompt(text):
        if text.startswith("Next"):
            os.write(keyboard, next(typed_at_prompts, "").encode())

    with os.fdopen(terminal, encoding="utf-8") as stdin, os.fdopen(keyboard):
        settings = termios.tcgetattr(stdin)
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr("otadiag.cli.prompts.keyboard._echo", prompt)
        os.write(keyboard, b"first\n")
        assert select.select([stdin], [], [], 30)[0]
        assert list(read_serials(drop_type_ahead=drop)) == expected
        assert termios.tcgetattr(stdin) == settings


def test_a_piped_quit_is_a_serial_number(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("A\nQuit\nB\n"))
    assert list(read_serials(drop_type_ahead=False)) == ["A", "Quit", "B"]


@pytest.mark.parametrize(("keys", "text", "stray"), SCANS)
def test_a_scan_is_told_from_stray_keys(keys, text, stray):
    assert edited(keys, lambda echo: None) == (text, stray)


def test_the_end_of_input_ends_only_an_empty_line():
    assert edited([(key, 0) for key in "A\x15\x04B\n"], lambda echo: None) is None
