import os
import subprocess
import sys

import pytest

from otadiag.errors import BenchError
from otadiag.station import lock
from otadiag.station.lock import locked, normalised
from otadiag.station.setup import load_setup

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.mark.parametrize(
    "spellings",
    [
        ("COM10", "com10", r"\\.\COM10"),
        ("socket://localhost:7000", "SOCKET://127.0.0.1:7000"),
        ("udp://localhost:7000", "socket://127.0.0.1:7000"),
        ("TCPIP::Pna::5025::SOCKET", "tcpip0::pna::INSTR", "TCPIP::pna::hislip0::INSTR"),
        ("ip:pluto", "ip:PLUTO:30431"),
        ("GPIB::16", "GPIB0::16::INSTR"),
    ],
)
def test_spellings_of_one_device_share_a_lock(spellings):
    assert len(set(map(normalised, spellings))) == 1


def test_different_devices_do_not():
    addresses = ["COM1", "COM11", "socket://a:1", "socket://a:2", "socket://b:1", "ip:a:3"]
    addresses += ["TCPIP::a::4::SOCKET", "TCPIP::a::gpib0,5::INSTR", "TCPIP::a::gpib0,6::INSTR"]
    assert len(set(map(normalised, addresses))) == len(addresses)


@posix_only
def test_a_link_to_a_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert normalised(str(tmp_path / "by-id")) == normalised(str(tmp_path / "ttyUSB0"))


def test_a_second_otadiag_is_told_and_touches_nothing(device_log):
    second = load_setup(irs="a", vna="Shared")
    with load_setup(irs="b", vna="shared").open():
        with pytest.raises(BenchError, match="Another otadiag is using Shared"), second.open():
            pass
        assert device_log == ["open b", "open shared"]
    with second.open():
        assert device_log[-2:] == ["open a", "open Shared"]


HOLDER = """
import sys, pathlib
from otadiag.station import lock
lock.shared_folder = lambda: pathlib.Path("locks")
with lock.locked(["COM3"]):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_the_lock_ends_with_a_killed_process():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(BenchError, match="Another otadiag"), locked(["com3"]):
            pass
        holder.kill()
    with locked(["COM3"]):
        assert holder.returncode != 0


@posix_only
def test_other_users_may_take_the_lock_next():
    with locked(["COM3"]):
        [file] = lock.shared_folder().iterdir()
        assert file.stat().st_mode & 0o666 == 0o666
        assert file.parent.stat().st_mode & 0o1777 == 0o777


def test_without_the_shared_folder_the_users_own_serves():
    lock.shared_folder().write_text("in the way")
    with locked(["COM3"]), pytest.raises(BenchError, match="Another otadiag"), locked(["COM3"]):
        pass
