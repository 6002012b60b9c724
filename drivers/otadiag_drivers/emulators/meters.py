"""Spectrum analysers and power sensors that receive an emulated generator through the unit."""

import time
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from otadiag.model.arrays import Real, complex_normal
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.generators import GeneratorEmulator
from otadiag_drivers.emulators.instrument import (
    COMPRESSION,
    NOT_A_NUMBER,
    TOP_FREQUENCY,
    Handlers,
    Mishap,
    ScpiEmulator,
)
from otadiag_drivers.emulators.scpi import ScpiError, Setting, Value, boolean, choice, number, whole

NOISE_DENSITY = 1e-19  # watts in a hertz
MEASURING = 16  # in the operation status
LOW_LEVEL, AVERAGES_AT_LOW_LEVEL = 1e-8, 128  # watts, and a sensor's automatic count below that

_COMMON = {
    "continuous": Setting("INITiate:CONTinuous", boolean, True),
    "trigger": Setting("TRIGger[:SEQuence]:SOURce", choice("IMMediate", "EXTernal"), "EXT"),
    "format": Setting("FORMat[:DATA]", choice("ASCii", "REAL,32"), "REAL,32"),
}
_SPECTRUM = {
    **_COMMON,
    "unit": Setting("UNIT:POWer", choice("DBM", "W"), "W"),
    "centre": Setting("[SENSe:]FREQuency:CENTer", number(9e3, TOP_FREQUENCY), 1e9),
    "span": Setting("[SENSe:]FREQuency:SPAN", number(0, TOP_FREQUENCY), 1e8),
    "bandwidth": Setting("[SENSe:]BANDwidth[:RESolution]", number(10, 1e7, clamps=True), 1e6),
    "bandwidth_auto": Setting("[SENSe:]BANDwidth[:RESolution]:AUTO", boolean, True),
    "video": Setting("[SENSe:]BANDwidth:VIDeo", number(1, 1e7), 10.0),
    "video_auto": Setting("[SENSe:]BANDwidth:VIDeo:AUTO", boolean, False),
    "time": Setting("[SENSe:]SWEep:TIME", number(1e-6, 1e3), 0.02),
    "time_auto": Setting("[SENSe:]SWEep:TIME:AUTO", boolean, True),
    "trace": Setting("TRACe1:MODE", choice("WRITe", "MAXHold"), "MAXH"),
}
_SENSOR = {
    **_COMMON,
    "count": Setting("[SENSe[1]:]AVERage:COUNt", whole(1, 1024), 1),
    "count_auto": Setting("[SENSe[1]:]AVERage:COUNt:AUTO", boolean, False),
}
_DETECTOR = {
    "detector": Setting("[SENSe:]DETector", choice("POSitive", "SAMPle", "RMS"), "POS"),
    "detector_auto": Setting("[SENSe:]DETector:AUTO", boolean, True),
}


class MeterEmulator(ScpiEmulator):
    """It starts as someone left it, and its data change only when a measurement is waited for."""

    def __init__(
        self,
        unit: SimulatedUnit,
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        generator: GeneratorEmulator,
    ) -> None:
        self.generator = generator
        self._rng = np.random.default_rng([unit.scene.seed, *b"meter"])
        super().__init__(unit, mishaps)

    def power_up(self) -> None:
        super().power_up()
        self._watts: Real = np.full(1, NOISE_DENSITY)
        self._under_way: Real | None = None

    @property
    def rf_on(self) -> bool:
        return self.generator.rf_on

    def handlers(self) -> Handlers:
        return {**super().handlers(), "INITiate[:IMMediate]": self.trigger}

    def change(self, key: str, value: Value) -> None:
        self.state[key] = value
        if f"{key}_auto" in self.state:
            self.state[f"{key}_auto"] = False
        if self.state.get("video_auto"):
            self.state["video"] = self.state["bandwidth"]

    def report_overload(self) -> None:
        self.errors.append(ScpiError(*scpi.OVERLOAD))

    def detected(self, amplitude: complex) -> Real:
        return np.array([abs(amplitude) ** 2])

    def trigger(self) -> None:
        if self.state["continuous"] or self.state["trigger"] != "IMM":
            raise ScpiError(*scpi.TRIGGER_IGNORED)
        mishap = self.count_sweep()
        if mishap == "no-trigger":
            return
        self.unit.transmitting = self.rf_on
        amplitude = complex(self.unit.sweep(1).flat[0]) * self.generator.watts**0.5
        if mishap == "overload":
            amplitude *= COMPRESSION
            self.report_overload()
        self._under_way = self.detected(amplitude)

    def finish(self) -> None:
        if self._under_way is not None:
            self._watts, self._under_way = self._under_way, None

    def data(self) -> str:
        mishap = self.strike()
        in_watts = self.state["unit"] == "W"
        if not in_watts and self._watts.min() <= 0:
            self.errors.append(ScpiError(*scpi.LOG_ERROR))
            return f"{NOT_A_NUMBER:E}"
        values = self._watts if in_watts else 10 * np.log10(self._watts) + 30
        if self.state["format"] != "ASC":
            return f"#6{4 * len(values):06d}" + values.astype("<f4").tobytes().decode("latin-1")
        texts = [f"{value:.7E}" for value in values.tolist()]
        texts = texts[:-1] if mishap == "cut-short" else texts
        return ",".join([f"{NOT_A_NUMBER:E}", *texts[1:]] if mishap == "missing" else texts)


class _SpectrumAnalyser(MeterEmulator):
    points: ClassVar[int]

    def detected(self, amplitude: complex) -> Real:
        centre, span, bandwidth = (
            float(self.state[key]) for key in ("centre", "span", "bandwidth")
        )
        detuning = centre + span * np.linspace(-0.5, 0.5, self.points) - self.generator.tone
        passed = 0.5 ** (2 * (detuning / bandwidth) ** 2)  # a Gaussian filter
        noise = np.sqrt(NOISE_DENSITY * bandwidth) * complex_normal(self._rng, self.points)
        watts: Real = abs(amplitude * passed + noise) ** 2
        if self.state["trace"] == "MAXH":
            return np.maximum(watts, self._watts)
        averages = self.state.get("averaging") or self.state["trace"] == "AVER"
        lags = averages or float(self.state["video"]) < bandwidth
        return (watts + self._watts) / 2 if lags else watts

    def handlers(self) -> Handlers:
        return {**super().handlers(), "TRACe[:DATA]?": self._trace}

    def _trace(self, name: str) -> str:
        choice("TRACE1")(name)
        return self.data()


class RohdeSchwarzSpectrum(_SpectrumAnalyser):
    maker, model, points = "Rohde&Schwarz", "FSV-7", 691
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SPECTRUM,
        **_DETECTOR,
        "trace": Setting("DISPlay[:WINDow]:TRACe[1]:MODE", choice("WRITe", "MAXHold"), "MAXH"),
        "count": Setting("[SENSe:]SWEep:COUNt", whole(0, 32_767), 0),
    }

    def handlers(self) -> Handlers:
        status = self.status_register("STATus:QUEStionable:POWer", overload=4)
        return {**super().handlers(), **status}

    def report_overload(self) -> None:
        self.events.add("overload")


class KeysightEsa(_SpectrumAnalyser):
    maker, model, points = "Hewlett-Packard", " E4407B", 401
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SPECTRUM,
        **_DETECTOR,
        "averaging": Setting("[SENSe:]AVERage[:STATe]", boolean, True),
    }


class KeysightSpectrum(_SpectrumAnalyser):
    """An X-Series. Averaging is a type of trace, which the ESA's commands act on but don't show."""

    maker, model, points = "Keysight Technologies", "N9020B", 1001
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SPECTRUM,
        **_DETECTOR,
        "trace": Setting("TRACe1:TYPE", choice("WRITe", "AVERage", "MAXHold"), "AVER"),
        "averaging": Setting("[SENSe:]AVERage[:STATe]", boolean, False),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "TRACe1:MODE": lambda mode: self.change("trace", choice("WRITe", "MAXHold")(mode)),
            "TRACe1:MODE?": lambda: self.reply_of("trace").replace("AVER", "WRIT"),
        }


class SiglentSpectrum(_SpectrumAnalyser):
    maker, model, points = "Siglent Technologies", "SSA3075X Plus", 751
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SPECTRUM,
        "span": Setting("[SENSe:]FREQuency:SPAN", number(100, TOP_FREQUENCY), 1e8),
        "bandwidth": Setting("[SENSe:]BWIDth[:RESolution]", number(10, 3e6, clamps=True), 1e6),
        "bandwidth_auto": Setting("[SENSe:]BWIDth[:RESolution]:AUTO", boolean, True),
        "video": Setting("[SENSe:]BWIDth:VIDeo", number(1, 3e6), 10.0),
        "video_auto": Setting("[SENSe:]BWIDth:VIDeo:AUTO", boolean, False),
        "detector": Setting("[SENSe:]DETector:TRACe[:FUNCtion]", choice("POS", "SAMPle"), "POS"),
    }

    def handlers(self) -> Handlers:
        return {**super().handlers(), "[SENSe:]FREQuency:SPAN:ZERO": lambda: self.change("span", 0)}

    def _trace(self, name: str) -> str:
        choice("1")(name)
        return self.data() + ","


class _Sensor(MeterEmulator):
    time_an_average = 0.0
    """In seconds. A real one takes about 0.05, which would make a rehearsal slow."""
    _end = 0.0

    def detected(self, amplitude: complex) -> Real:
        watts = super().detected(amplitude)
        automatic = AVERAGES_AT_LOW_LEVEL if watts[0] < LOW_LEVEL else 1
        count = automatic if self.state["count_auto"] else int(self.state["count"])
        self._end = time.monotonic() + count * self.time_an_average
        return watts

    def _time_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)


class RohdeSchwarzSensor(_Sensor):
    """Only its status register tells when a measurement has ended."""

    maker, model = "ROHDE&SCHWARZ", "NRP18S"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SENSOR,
        "unit": Setting("UNIT:POWer", choice("DBM", "W"), "DBM"),
        "frequency": Setting("[SENSe[1]:]FREQuency", number(1e7, TOP_FREQUENCY), 1e9),
        "function": Setting(
            "[SENSe[1]:]FUNCtion", choice('"POWer:AVG"', '"XTIMe:POWer"'), '"XTIM:POW"'
        ),
        "filter": Setting("[SENSe[1]:]AVERage:TCONtrol", choice("MOVing", "REPeat"), "MOV"),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "*OPC?": lambda: "1",
            "STATus:OPERation:CONDition?": self._condition,
            "FETCh?": lambda: f"{self.data()},0.0,0.0",
        }

    def detected(self, amplitude: complex) -> Real:
        watts = super().detected(amplitude)
        return (watts + self._watts) / 2 if self.state["filter"] == "MOV" else watts

    def _condition(self) -> str:
        condition = 0 if self._under_way is None else MEASURING
        if not self._time_left():
            self.finish()
        return str(condition)


class KeysightSensor(_Sensor):
    maker, model = "Keysight Technologies", "U2001A"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_SENSOR,
        "unit": Setting("UNIT[1]:POWer", choice("DBM", "W"), "DBM"),
        "frequency": Setting("[SENSe[1]:]FREQuency", number(1e7, TOP_FREQUENCY), 5e7),
        "delay": Setting("TRIGger[1]:DELay:AUTO", boolean, False),
    }

    def handlers(self) -> Handlers:
        return {**super().handlers(), "READ[1]?": self._read}

    def _read(self) -> str:
        self.trigger()
        time.sleep(self._time_left())
        self.finish()
        return self.data()


METERS: Mapping[str, type[MeterEmulator]] = {
    "rohde-schwarz": RohdeSchwarzSpectrum,
    "keysight": KeysightSpectrum,
    "keysight-esa": KeysightEsa,
    "siglent": SiglentSpectrum,
    "rohde-schwarz-nrp": RohdeSchwarzSensor,
    "keysight-sensor": KeysightSensor,
}
