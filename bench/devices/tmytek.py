"""A TMYTEK panel, through its maker's library: otadiag diagnose --devices tmytek.py --vna ...

It needs TLKCore 2.3 or later. The bench file describes the panel. Which corner the library counts
from is not published, so check the corners before you trust a map.
"""

from contextlib import contextmanager

from tlkcore import DevInterface, RetCode, TLKCoreService

from otadiag import BenchError, Identity, TransientError

SERIAL = "RIS-0001"  # as on its label
MODULE = 1


def checked(reply, failure):
    if reply.RetCode != RetCode.OK:
        raise failure(f"The TMYTEK panel {SERIAL} says {reply.RetCode}. Check its cable.")
    return reply.RetData


class Tmytek:
    identity = Identity("TMYTEK RIS", serial=SERIAL)

    def __init__(self, service):
        self.service = service

    def apply(self, states):
        checked(self.service.setRISPattern(SERIAL, {MODULE: states.tolist()}), TransientError)


@contextmanager
def surface(panel):
    service = TLKCoreService()
    service.scanDevices(interface=DevInterface.LAN)  # only initDev tells whether ours was found
    checked(service.initDev(SERIAL), BenchError)
    try:
        yield Tmytek(service)
    finally:
        service.DeInitDev(SERIAL)
