import io
import os
import select
import sys

import pytest

from otadiag.cli.prompts.serials import read_serials


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize(("drop", "expected"), [(True, "C"), (False, "early")])
def test_a_label_scanned_during_a_test_is_not_given_to_the_mounted_unit(
    monkeypatch, drop, expected
):
    keyboard, terminal = os.openpty()
    typed_at_prompts = iter([b"\n", b" A \n", b"C\n"])

    def prompt(text, **options):
        if options.get("end") == "":
            os.write(keyboard, next(typed_at_prompts))

    with os.fdopen(terminal) as stdin, os.fdopen(keyboard):
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr("otadiag.cli.prompts.serials.print", prompt, raising=False)
        serials = read_serials(drop_type_ahead=drop)
        assert next(serials) == "A"
        os.write(keyboard, b"early\n")
        assert select.select([stdin], [], [], 30)[0]
        assert next(serials) == expected


@pytest.mark.parametrize(("typed", "expected"), [(True, ["A"]), (False, ["A", "Quit", "B"])])
def test_a_typed_quit_ends_the_batch_and_is_no_unit(monkeypatch, typed, expected):
    class Input(io.StringIO):
        def isatty(self):
            return typed

    monkeypatch.setattr(sys, "stdin", Input("A\nQuit\nB\n"))
    assert list(read_serials(drop_type_ahead=False)) == expected
