"""What the examples in bench/devices do when their maker's library misbehaves."""

import runpy
import sys
import threading
from types import SimpleNamespace

import pytest

from otadiag.errors import BenchError
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from tests.drivers.benches import EXAMPLES


def test_a_usrp_that_stops_sending_does_not_hang_the_run(monkeypatch, request):
    ended = threading.Event()
    request.addfinalizer(ended.set)
    radio = SimpleNamespace(recv_num_samps=lambda *_: ended.wait())
    usrp = SimpleNamespace(MultiUSRP=lambda arguments: radio)
    monkeypatch.setitem(sys.modules, "uhd", SimpleNamespace(usrp=usrp))
    names = {}
    exec((EXAMPLES / "devices/uhd_power.py").read_text(), names)
    names["DEADLINE"] = 0.01
    with pytest.raises(BenchError, match="The USRP sends no samples"):
        names["receiver"](PANEL).read()


def test_a_tmytek_panel_is_opened_though_the_scan_failed_on_another_device(monkeypatch):
    def replying(code):
        return lambda *_, **__: SimpleNamespace(RetCode=code, RetData=None)

    service = SimpleNamespace(
        scanDevices=replying("ERROR"), initDev=replying("OK"), DeInitDev=replying("OK")
    )
    library = SimpleNamespace(
        TLKCoreService=lambda: service,
        RetCode=SimpleNamespace(OK="OK"),
        DevInterface=SimpleNamespace(LAN=1),
    )
    monkeypatch.setitem(sys.modules, "tlkcore", library)
    surface = runpy.run_path(EXAMPLES / "devices/tmytek.py")["surface"]
    with surface(PANEL) as panel:
        assert panel.service is service
    service.initDev = replying("ERROR")
    with pytest.raises(BenchError, match=r"TMYTEK panel .* says ERROR"):
        surface(PANEL).__enter__()
