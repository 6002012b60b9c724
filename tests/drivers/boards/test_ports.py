import errno
import socket
import sys
from pathlib import Path

import pytest
import serial
from pydantic import ValidationError
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from otadiag.errors import BenchError
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.boards.ports import find_usb_port


def usb_port(device, product, serial_number, vid=0x0403, pid=0x6015):
    port = ListPortInfo(device, skip_link_detection=True)
    port.product, port.serial_number, port.vid, port.pid = product, serial_number, vid, pid
    return port


@pytest.fixture(autouse=True)
def ports(monkeypatch):
    seen = [
        usb_port("COM1", None, None, None, None),
        usb_port("COM4", "Open Source RIS", "DK01"),
        usb_port("COM7", None, "DK02A"),  # as Windows shows an FTDI chip
        usb_port("COM9", "Arduino Uno", "7553", 0x2341, 0x0043),
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: seen)


@pytest.mark.parametrize(
    "address",
    ["COM10", "/dev/ttyUSB0", "usb:Open Source RIS", "socket://pi.lab:13591", "socket://[::1]:5", "udp://pi.lab:5005",
     "rfc2217://host:4000?ign_set_control"],
)  # fmt: skip
def test_ports_and_sockets_are_addresses(address):
    assert LinkSettings(address=f" {address} ").address == address


@pytest.mark.parametrize(
    "address",
    ["", "usb:", "spy://COM3?file=notes.txt", "loop://", "hwgrep://.*", "alt://COM3", "COM3\0",
     "socket://host", "socket://host:70000", "socket://host:1?logging=debug", "socket://:5",
     "udp://host", "COM" * 99],
)  # fmt: skip
def test_nothing_else_is(address):
    with pytest.raises(ValidationError, match="write it like COM3"):
        LinkSettings(address=address)


@pytest.mark.parametrize(
    ("name", "device"),
    [("open source ris", "COM4"), ("DK01", "COM4"), ("DK02", "COM7"), ("2341:0043", "COM9")],
)
def test_a_usb_port_is_found_by_product_serial_number_or_id(name, device):
    assert find_usb_port(name) == device


def test_several_or_no_usb_matches_list_the_choices():
    with pytest.raises(BenchError, match=r"2 ports match.*COM4.*usb:DK01.*COM7.*usb:DK02A"):
        find_usb_port("0403:6015")
    with pytest.raises(BenchError, match=r"No port matches usb:Open\..*Windows.*COM1, COM4"):
        Link(LinkSettings(address="USB:Open"))


def test_a_missing_port_lists_those_there_are():
    missing = "COM255" if sys.platform == "win32" else str(Path("ttyUSB9").absolute())
    with pytest.raises(BenchError, match=r"There is no port.*Ports seen: COM1, COM4"):
        Link(LinkSettings(address=missing))


def test_a_file_is_no_port_and_is_left_alone():
    Path("notes.txt").write_text("mine")
    with pytest.raises(BenchError, match=r"Can't use notes\.txt as a serial port"):
        Link(LinkSettings(address="notes.txt"))
    assert Path("notes.txt").read_text() == "mine"


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_refused_connection_says_so(scheme):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BenchError, match=f"board .*Can't reach {address}.*refused"):
            Link(LinkSettings(address=address))


@pytest.mark.parametrize(
    ("failure", "advice"),
    [
        (
            ["could not open port 'COM3': PermissionError(13, 'Zugriff verweigert', None, 5)"],
            "busy",
        ),
        (["could not open port 'COM3': FileNotFoundError(2, 'Not found', None, 2)"], "no port"),
        ([errno.EBUSY, "could not open port"], "busy"),
        ([errno.EACCES, "could not open port"], "dialout"),
    ],
)
def test_each_systems_refusal_is_explained(monkeypatch, failure, advice):
    def refuse(*arguments, **options):
        raise serial.SerialException(*failure)

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(BenchError, match=advice):
        Link(LinkSettings(address="COM3"))
