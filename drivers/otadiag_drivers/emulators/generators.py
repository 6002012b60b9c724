"""One emulator for each family of signal generators."""

import re
from collections.abc import Mapping
from typing import ClassVar

from otadiag_drivers.emulators.instrument import ScpiEmulator
from otadiag_drivers.emulators.scpi import Setting, Value, boolean, number


def _level(argument: str) -> Value:
    return number(-120, 18)(re.sub(r"(?i),?dbm$", "", argument))


class GeneratorEmulator(ScpiEmulator):
    """It starts as someone left it: on, and strong. `offset` is its reference's error, in hertz."""

    settings: ClassVar[Mapping[str, Setting]] = {
        "frequency": Setting("[SOURce[1]:]FREQuency[:CW]", number(1e5, 6e9), 1e9),
        "power": Setting("[SOURce[1]:]POWer[:LEVel]", _level, 13.0),
        "rf": Setting("OUTPut[1][:STATe]", boolean, True),
    }
    offset = 0.0

    @property
    def rf_on(self) -> bool:
        return self.plugged and bool(self.state["rf"])

    @property
    def tone(self) -> float:
        return float(self.state["frequency"]) + self.offset

    @property
    def watts(self) -> float:
        return 1e-3 * 10 ** (float(self.state["power"]) / 10)


class RohdeSchwarzGenerator(GeneratorEmulator):
    maker, model = "Rohde&Schwarz", "SMB100A"


class KeysightGenerator(GeneratorEmulator):
    maker, model = "Agilent Technologies", " N5182B"


class SiglentGenerator(GeneratorEmulator):
    maker, model = "Siglent Technologies", "SSG5060X"


GENERATORS: Mapping[str, type[GeneratorEmulator]] = {
    "rohde-schwarz": RohdeSchwarzGenerator,
    "keysight": KeysightGenerator,
    "siglent": SiglentGenerator,
}
