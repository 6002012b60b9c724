"""An emulator that took anything would prove nothing about a driver."""

import socket
from contextlib import contextmanager

import pytest

from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.vna_families import FAMILIES
from tests.drivers.benches import quiet_unit


@contextmanager
def talking_to(emulator):
    with emulator, socket.create_connection(("127.0.0.1", emulator.port), 10) as client:
        replies = client.makefile("rb")

        def ask(text):
            client.sendall(text.encode() + b"\n")
            return replies.readline().decode().strip()

        with replies:
            yield ask


def test_the_board_ignores_what_the_firmware_would():
    board = OpenSourceRisEmulator(quiet_unit(PANEL), boot_time=0)
    with talking_to(board) as ask:
        ones = "!0x" + "f" * 64
        assert ask(f"{ones}\r\n{ones}f\n {ones}\n?Pattern") == "#0X" + "0" * 64
        assert ask("!0X8" + "0" * 63) == "#OK"
        assert board.unit.states[0, 0] == board.unit.states.sum() == 1
        assert ask("!Reset") == ""  # the banner's first line
        assert not board.unit.states.any()


@pytest.mark.parametrize(
    ("family", "foreign"),
    [
        ("keysight-pna", "CALC1:PAR:SDEF 'a','S21'"),
        ("keysight-pna", "SENS1:SWE:TYPE POIN"),
        ("keysight-pna", "CALC1:PAR:EXT 'CH1_S11_1','S21'"),
        ("keysight-pna", "SENS1:FREQU:CW 1e9"),
        ("keysight-pna", "SENS2:FREQ:CW 1e9"),
        ("keysight-pna", "SENS1:FREQ:CW 1e9;SENS1:SWE:POIN 1"),
        ("rohde-schwarz", "SENS1:SWE:MODE SING"),
        ("rohde-schwarz", "INIT1:IMM"),  # while it runs freely
        ("keysight-ena", "SENS1:FREQ:CW 1e9"),
        ("keysight-ena", "TRIG:SING"),  # while it is not armed
        ("keysight-ena", "CALC1:PAR2:DEF S21"),
        ("copper-mountain", "CALC1:DATA? SDATA"),
        ("librevna", "OUTP OFF"),
        ("librevna", "SYST:ERR?"),
    ],
)
def test_an_analyser_refuses_what_its_family_would(family, foreign):
    errors = "*ESR?" if family == "librevna" else "SYST:ERR?"
    with talking_to(FAMILIES[family](quiet_unit(PANEL))) as ask:
        assert int(ask(f"{foreign}\n{errors}").split(",")[0]) != 0
        assert int(ask(errors).split(",")[0]) == 0


def test_data_change_only_when_a_sweep_is_waited_for():
    with talking_to(FAMILIES["keysight-pna"](quiet_unit(PANEL))) as ask:
        ask("format ascii;:trigger:source immediate;:sense:sweep:points 1;mode single;*OPC?")
        first = ask("CALC:DATA? SDATA")
        assert ask("SENS:SWE:MODE SING;:CALC:DATA? SDATA") == first
        assert ask("*OPC?;:CALC:DATA? SDATA") != f"1;{first}"
