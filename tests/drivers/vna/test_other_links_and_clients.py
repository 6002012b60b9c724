"""The driver over the other LAN protocols, and the emulator under someone else's driver."""

import numpy as np
import pytest

from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.vna_families import KeysightPna
from otadiag_drivers.vna.analyser import DRIVER
from tests.drivers.benches import mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import expect, patient
from tests.drivers.vna.bridges import Hislip, Vxi11


@pytest.mark.parametrize("link", [Vxi11, Hislip])
@patient
def test_a_run_with_a_dropped_connection_over(link, timeout):
    patterns = random_patterns(PANEL, 5)
    with KeysightPna(quiet_unit(PANEL), {4: "hang-up"}) as vna, link(vna) as bridge:
        users = vna.state | {"rf": False}
        settings = DRIVER.settings(address=bridge.address, timeout=timeout, points=100)
        with DRIVER.open(settings, PANEL) as analyser:
            readings, retries = play(
                Bench(PANEL, vna.unit, analyser, transmitter=analyser), patterns
            )
        assert mismatch(readings, vna.unit, patterns) < 0.01
        expect((vna.state, len(retries)), (users, 1))


def test_scikit_rf_opens_the_pna_and_takes_a_sweep():
    skrf = pytest.importorskip("skrf")
    from skrf.vi.vna.keysight import PNA

    with KeysightPna(quiet_unit(PANEL)) as vna:
        pna = PNA(vna.address)
        try:
            pna._resource.timeout = 30_000
            pna.ch1.frequency = skrf.Frequency(5.3, 5.8, 11, "GHz")
            pna.ch1.averaging_on = False
            trace, network = pna.ch1.get_sdata(2, 1), pna.ch1.get_snp_network([1, 2])
            assert (pna.nerrors, pna.nports, pna.ch1.npoints) == (0, 4, 11)
        finally:
            pna._resource.close()
    assert trace.f[[0, -1]].tolist() == [5.3e9, 5.8e9]
    assert np.allclose(trace.s.ravel(), vna.unit.read(), rtol=0.01, atol=0)
    assert np.isclose(abs(network.s).max(), abs(trace.s).max(), rtol=0.01, atol=0)
