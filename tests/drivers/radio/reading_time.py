"""Time otadiag's own share of a radio's reading, against emulators in another process.

    python -m tests.drivers.radio.reading_time

It is the CPU time of all this process's threads, the radios' libraries included.
"""

import multiprocessing
import time

from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.plugin import find_driver
from tests.drivers.benches import quiet_unit
from tests.drivers.radios import RADIOS
from tests.drivers.soapysdr import install_module

READINGS = 1000


def serve(radio, antennas, pipe):
    with radio.emulator(quiet_unit(OPEN_SOURCE_RIS, antennas=antennas)) as emulator:
        pipe.send(radio.section(emulator))
        pipe.recv()


def milliseconds(radio, antennas):
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=serve, args=(radio, antennas, theirs), daemon=True)
    server.start()
    section = ours.recv()
    driver = find_driver("receiver", section.pop("driver"))
    with driver.open(driver.settings(**section), OPEN_SOURCE_RIS) as receiver:
        if radio.measures_phase:
            receiver.rf_on()
        receiver.read()
        began = time.process_time()
        for _ in range(READINGS):
            receiver.read()
        spent = time.process_time() - began
    ours.send("stop")
    server.join()
    return 1e3 * spent / READINGS


if __name__ == "__main__":
    install_module()
    for name, radio in RADIOS.items():
        one, two = (milliseconds(radio, antennas) for antennas in (1, 2))
        print(f"{name:12} {one:.2f} ms with one antenna, {two:.2f} ms with two")
