"""One emulator for each family of signal generators."""

from collections.abc import Mapping
from typing import ClassVar

from otadiag_drivers.emulators.instrument import TOP_FREQUENCY, Handlers, ScpiEmulator
from otadiag_drivers.emulators.scpi import Setting, as_reply, boolean, choice, number

DBUV_A_DBM = 106.99  # in 50 ohms

_level = number(-120, 18)
_TONE = {
    "frequency": Setting("[SOURce[1]:]FREQuency[:CW]", number(1e5, TOP_FREQUENCY), 1e9),
    "power": Setting("[SOURce[1]:]POWer[:LEVel]", _level, 13.0),
    "rf": Setting("OUTPut[1][:STATe]", boolean, True),
}
_MODES = {
    "frequency_mode": Setting("[SOURce[1]:]FREQuency:MODE", choice("CW", "LIST"), "LIST"),
    "power_mode": Setting("[SOURce[1]:]POWer:MODE", choice("FIXed", "LIST"), "LIST"),
    "unit": Setting("UNIT:POWer", choice("DBM", "DBUV"), "DBUV"),
}
_STEADY = {"frequency_mode": "CW", "power_mode": "FIX", "sweep": "OFF", "modulation": False}


class GeneratorEmulator(ScpiEmulator):
    """It starts as someone left it: on, strong, sweeping and modulated.

    `offset` is its reference's error, in hertz. With "tripped" among its `conditions`, a relay
    has cut the output off, whatever its switch reads.
    """

    settings: ClassVar[Mapping[str, Setting]] = _TONE
    offset = 0.0

    @property
    def rf_on(self) -> bool:
        return self.plugged and bool(self.state["rf"])

    @property
    def tone(self) -> float:
        return float(self.state["frequency"]) + self.offset

    @property
    def watts(self) -> float:
        """In the tone, of which a sweep or modulation leaves nothing here."""
        is_steady = all(self.state.get(key, steady) == steady for key, steady in _STEADY.items())
        if not is_steady or "tripped" in self.conditions:
            return 0.0
        return 1e-3 * 10 ** (float(self.state["power"]) / 10)

    def handlers(self) -> Handlers:
        return {**super().handlers(), _TONE["power"].notation: self._set_level}

    def reply_of(self, key: str) -> str:
        if key == "power":
            return f"{float(self.state[key]) + self._unit_offset():.2f}"
        return super().reply_of(key)

    def _set_level(self, level: str, unit: str = "") -> None:
        offset = 0.0 if unit and choice("DBM")(unit) else self._unit_offset()
        self.change("power", _level(f"{float(number(-999, 999)(level)) - offset:.2f}"))

    def _unit_offset(self) -> float:
        return DBUV_A_DBM if self.state.get("unit") == "DBUV" else 0.0


class RohdeSchwarzGenerator(GeneratorEmulator):
    maker, model = "Rohde&Schwarz", "SMB100A"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_TONE,
        **_MODES,
        "modulation": Setting("[SOURce[1]:]MODulation[:ALL][:STATe]", boolean, True),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "OUTPut[1]:PROTection:TRIPped?": lambda: as_reply("tripped" in self.conditions),
        }


class RohdeSchwarzSource(GeneratorEmulator):
    maker, model = "Rohde&Schwarz", "SGS100A"


class KeysightGenerator(GeneratorEmulator):
    maker, model = "Agilent Technologies", " N5182B"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_TONE,
        **_MODES,
        "modulation": Setting("OUTPut:MODulation[:STATe]", boolean, True),
    }

    def handlers(self) -> Handlers:
        status = self.status_register("STATus:QUEStionable:POWer", tripped=1, unlevelled=2)
        return {**super().handlers(), **status}


class SiglentGenerator(GeneratorEmulator):
    maker, model = "Siglent Technologies", "SSG5060X"
    has_error_queue = False
    settings: ClassVar[Mapping[str, Setting]] = {
        **_TONE,
        "sweep": Setting("[SOURce:]SWEep:STATe", choice("OFF", "FREQuency", "LEVel"), "LEV"),
    }


GENERATORS: Mapping[str, type[GeneratorEmulator]] = {
    "rohde-schwarz": RohdeSchwarzGenerator,
    "rohde-schwarz-sgs": RohdeSchwarzSource,
    "keysight": KeysightGenerator,
    "siglent": SiglentGenerator,
}
