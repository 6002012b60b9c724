"""One emulator for each family of analysers. Each refuses the commands of the others."""

from collections.abc import Mapping
from itertools import product
from typing import ClassVar

import numpy as np

from otadiag.model.arrays import Real
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.instrument import TOP_FREQUENCY, Handlers
from otadiag_drivers.emulators.librevna import LibreVna
from otadiag_drivers.emulators.scpi import ScpiError, Setting, Value, boolean, choice, number, whole
from otadiag_drivers.emulators.vna import SECONDS_A_POINT, VnaEmulator

_MAX_NUMBERED_TRACES = 16
_HARDWARE_STATUS = "STATus:QUEStionable:INTegrity:HARDware"


def _data_format(argument: str) -> Value:
    return choice("ASCii[,0]", "REAL,32", "REAL,64")(argument.replace("+", ""))


_COMMON = {
    "start": Setting("SENSe[1]:FREQuency:STARt", number(1e5, TOP_FREQUENCY), 1e9),
    "stop": Setting("SENSe[1]:FREQuency:STOP", number(1e5, TOP_FREQUENCY), 2e9),
    "bandwidth": Setting("SENSe[1]:BWIDth[:RESolution]", number(10, 5e5, clamps=True), 7e4),
    "averaging": Setting("SENSe[1]:AVERage[:STATe]", boolean, True),
    "correction": Setting("SENSe[1]:CORRection[:STATe]", boolean, True),
    "power": Setting("SOURce[1]:POWer[:LEVel]", number(-55, 10), 5.0),
    "rf": Setting("OUTPut[:STATe]", boolean, True),
}
_CW = {
    "cw": Setting("SENSe[1]:FREQuency:CW", number(1e5, TOP_FREQUENCY), 1e9),
    "points": Setting("SENSe[1]:SWEep:POINts", whole(1, 100_001), 201),
    "format": Setting("FORMat[:DATA]", _data_format, "REAL,64"),
}


class _Benchtop(VnaEmulator):
    @property
    def frequencies(self) -> tuple[Value, Value]:
        state = self.state
        is_cw = state["type"] in ("CW", "POIN")
        return (state["cw"], state["cw"]) if is_cw else (state["start"], state["stop"])

    def _sweep_time(self) -> str:
        return scpi.as_reply(SECONDS_A_POINT * float(self.state["points"]))

    def _selected_data(self) -> str:
        return self._formatted(self.points_of(self.selected).view(float))

    def _formatted(self, numbers: Real) -> str:
        form = str(self.state["format"])
        if form.startswith("ASC"):
            return ",".join(f"{value:+.11E}" for value in numbers.tolist())
        order = "<" if self.state.get("order") == "SWAP" else ">"
        block = numbers.astype(order + ("f4" if form.endswith("32") else "f8")).tobytes()
        return f"#6{len(block):06d}{block.decode('latin-1')}"


class _NamedTraces(_Benchtop):
    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1]:DATA?": self._data_as,
            "CALCulate[1]:PARameter:SELect": self._select,
            "CALCulate[1]:PARameter:SELect?": lambda: f'"{self.selected}"',
            "CALCulate[1]:PARameter:DELete": self._delete,
            "SENSe[1]:SWEep:TIME?": self._sweep_time,
        }

    def change(self, key: str, value: Value) -> None:
        if key == "type" and value != self.state["type"]:
            self.state["correction"] = False
        super().change(key, value)

    def _catalogue(self) -> str:
        return '"' + ",".join(f"{name},{kind}" for name, kind in self.traces.items()) + '"'

    def _define(self, name: str, parameter: str) -> None:
        if scpi.unquoted(name) in self.traces:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        self.traces[scpi.unquoted(name)] = self.checked_parameter(scpi.unquoted(parameter))

    def _select(self, name: str) -> None:
        self.selected = self._existing(name)

    def _delete(self, name: str) -> None:
        del self.traces[self._existing(name)]
        if self.selected not in self.traces:
            self.selected = ""

    def _existing(self, name: str) -> str:
        if scpi.unquoted(name) not in self.traces:
            raise ScpiError(*scpi.ILLEGAL_VALUE)
        return scpi.unquoted(name)

    def _data_as(self, kind: str) -> str:
        choice("SDATa")(kind)
        return self._selected_data()


class KeysightPna(_NamedTraces):
    maker, model, first_trace = "Keysight Technologies", "N5222B", "CH1_S11_1"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_COMMON,
        **_CW,
        "power": Setting("SOURce[1]:POWer#[:LEVel]", number(-55, 10), 5.0),
        "type": Setting("SENSe[1]:SWEep:TYPE", choice("LINear", "CW", "SEGMent"), "LIN"),
        "source": Setting("TRIGger[:SEQuence]:SOURce", choice("IMMediate", "MANual"), "MAN"),
        "mode": Setting(
            "SENSe[1]:SWEep:MODE", choice("HOLD", "CONTinuous", "SINGle", "GROups"), "CONT"
        ),
        "groups": Setting("SENSe[1]:SWEep:GROups:COUNt", whole(1, 2_000_000), 1),
        "averages": Setting("SENSe[1]:AVERage:COUNt", whole(1, 65_536), 1),
        "averaged": Setting("SENSe[1]:AVERage:MODE", choice("POINt", "SWEep"), "SWE"),
        "order": Setting("FORMat:BORDer", choice("NORMal", "SWAPped"), "NORM"),
        "snp": Setting("MMEMory:STORe:TRACe:FORMat:SNP", choice("RI", "AUTO"), "AUTO"),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1]:PARameter:CATalog:EXTended?": self._catalogue,
            "CALCulate[1]:PARameter[:DEFine]:EXTended": self._define,
            "CALCulate[1]:PARameter:SELect": lambda name, fast="": self._select(name),
            "CALCulate[1]:DATA:SNP:PORTs?": self._network,
            "DISPlay:WINDow[1]:CATalog?": self._trace_numbers,
            "DISPlay:WINDow[1]:TRACe#:FEED": lambda _, name: self._select(name),
            "SENSe[1]:AVERage:CLEar": lambda: None,
            "SENSe[1]:SWEep:MODE": self._set_mode,
            "SENSe[1]:SWEep:TIME": lambda seconds: None,  # it always sweeps as fast as it can
            "SENSe[1]:X[:VALues]?": lambda: self._formatted(self.stimulus),
            **self.status_register(_HARDWARE_STATUS, unlocked=2, unlevelled=4),
            "SYSTem:ACTive:CHANnel?": lambda: "+1",
            "SYSTem:ACTive:MEASurement?": lambda: f'"{self.selected}"',
            "SYSTem:CAPability:HARDware:PORTs:COUNt?": lambda: scpi.as_reply(self.ports),
            "SYSTem:CHANnels:CATalog?": lambda: '"1"',
            "SYSTem:ERRor:COUNt?": lambda: scpi.as_reply(len(self.errors)),
            "SYSTem:MEASurement:CATalog?": lambda channel="1": self._trace_numbers(),
        }

    def change(self, key: str, value: Value) -> None:
        self._check_selected(key)
        super().change(key, value)

    def reply_of(self, key: str) -> str:
        self._check_selected(key)
        reply = super().reply_of(key)
        return reply.replace(",", ",+") if key == "format" else reply

    def _check_selected(self, key: str) -> None:
        if key == "correction" and not self.selected:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)

    def _define(self, name: str, parameter: str) -> None:
        super()._define(name, parameter if parameter[0] in "'\"" else f"'{parameter}'")

    def _trace_numbers(self) -> str:
        return '"' + (",".join(map(str, range(1, len(self.traces) + 1))) or "EMPTY") + '"'

    def _network(self, *ports: str) -> str:
        """Frequencies, then each parameter's real and imaginary parts, in Touchstone's order."""
        numbers = scpi.unquoted(",".join(ports)).split(",")
        pairs = [pair[::-1] if len(numbers) == 2 else pair for pair in product(numbers, repeat=2)]
        traces = [self.measured(self.checked_parameter(f"S{a}{b}")) for a, b in pairs]
        parts = [part for trace in traces for part in (trace.real, trace.imag)]
        return self._formatted(np.concatenate([self.stimulus, *parts]))

    def _set_mode(self, argument: str) -> None:
        self.state["mode"] = mode = self.settings["mode"].parse(argument)
        if mode in ("SING", "GRO") and self.state["source"] == "IMM":
            self.state["mode"] = "HOLD"
            for _ in range(int(self.state["groups"]) if mode == "GRO" else 1):
                self.trigger()


class RohdeSchwarz(_NamedTraces):
    maker, model, first_trace = "Rohde-Schwarz", "ZNB8-4Port", "Trc1"
    settings: ClassVar[Mapping[str, Setting]] = {
        **_COMMON,
        **_CW,
        "rf": Setting("OUTPut[1][:STATe]", boolean, True),
        "type": Setting("SENSe[1]:SWEep:TYPE", choice("LINear", "POINt", "SEGMent"), "LIN"),
        "source": Setting("TRIGger[1][:SEQuence]:SOURce", choice("IMMediate", "MANual"), "MAN"),
        "continuous": Setting("INITiate[1]:CONTinuous", boolean, True),
        "count": Setting("SENSe[1]:SWEep:COUNt", whole(1, 999), 4),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1]:PARameter:CATalog?": self._catalogue,
            "CALCulate[1]:PARameter:SDEFine": self._define,
            "INITiate[1][:IMMediate]": self._initiate,
            **self.status_register(_HARDWARE_STATUS, unlocked=2, overload=8),
        }

    def report_overload(self) -> None:
        self.events.add("overload")

    def _initiate(self) -> None:
        if self.state["continuous"] or self.state["source"] != "IMM":
            raise ScpiError(*scpi.TRIGGER_IGNORED)
        for _ in range(int(self.state["count"])):
            self.trigger()


class _NumberedTraces(_Benchtop):
    def _define(self, trace: str, parameter: str) -> None:
        self.traces[self._existing(trace)] = self.checked_parameter(parameter)

    def _select(self, trace: str) -> None:
        self.selected = self._existing(trace)

    def _existing(self, trace: str) -> str:
        if trace not in self.traces:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        return trace


class _BusTriggered(_NumberedTraces):
    settings: ClassVar[Mapping[str, Setting]] = {
        **_COMMON,
        "points": Setting("SENSe[1]:SWEep:POINts", whole(2, 20_001, clamps=True), 201),
        "format": Setting("FORMat:DATA", choice("ASCii", "REAL", "REAL32"), "REAL"),
        "type": Setting("SENSe[1]:SWEep:TYPE", choice("LINear", "LOGarithmic"), "LOG"),
        "source": Setting("TRIGger[:SEQuence]:SOURce", choice("INTernal", "BUS"), "INT"),
        "continuous": Setting("INITiate[1]:CONTinuous", boolean, False),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1][:SELected]:DATA:SDATa?": self._selected_data,
            "CALCulate[1]:PARameter:COUNt": self._set_count,
            "CALCulate[1]:PARameter:COUNt?": lambda: f"{len(self.traces):+d}",
            "CALCulate[1]:PARameter#:DEFine": self._define,
            "CALCulate[1]:PARameter#:SELect": self._select,
            "TRIGger[:SEQuence]:SINGle": self._single,
        }

    def _set_count(self, argument: str) -> None:
        names = map(str, range(1, int(number(1, _MAX_NUMBERED_TRACES)(argument)) + 1))
        self.traces = {name: self.traces.get(name, "S11") for name in names}
        if self.selected not in self.traces:
            self.selected = self.first_trace

    def _single(self) -> None:
        if self.state["source"] != "BUS" or not self.state["continuous"]:
            raise ScpiError(*scpi.TRIGGER_IGNORED)
        self.trigger()


class KeysightEna(_BusTriggered):
    maker, model = "Agilent Technologies", "E5071C"

    def handlers(self) -> Handlers:
        return {**super().handlers(), "SENSe[1]:SWEep:TIME[:DATA]?": self._sweep_time}


class CopperMountain(_BusTriggered):
    maker, model = "CMT", " C1409"


class FieldFox(_NumberedTraces):
    """Its source counts as on from a sweep's start until it is told to hold."""

    maker, model, ports = "Keysight Technologies", "N9918A", 2
    settings: ClassVar[Mapping[str, Setting]] = {
        "mode": Setting("INSTrument[:SELect]", choice('"NA"', '"SA"', '"CAT"'), '"NA"'),
        "start": Setting("[SENSe:]FREQuency:STARt", number(3e4, 54e9), 1e9),
        "stop": Setting("[SENSe:]FREQuency:STOP", number(3e4, 54e9), 2e9),
        "points": Setting("[SENSe:]SWEep:POINts", whole(3, 10_001), 201),
        "bandwidth": Setting("[SENSe:]BWID", number(10, 1e5, clamps=True), 1e4),
        "averages": Setting("[SENSe:]AVERage:COUNt", whole(1, 100), 4),
        "format": _CW["format"],
        "levelling": Setting("SOURce:POWer:ALC[:MODE]", choice("HIGH", "LOW", "MAN"), "HIGH"),
        "power": Setting("SOURce:POWer", number(-45, 3), 3.0),
    }

    def power_up(self) -> None:
        super().power_up()
        self.state |= {"type": "LIN", "rf": True, "calibrated": True}
        self._continuous = True

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[:SELected]:DATA:SDATa?": self._selected_data,
            "CALCulate:PARameter#:DEFine": self._define,
            "CALCulate:PARameter#:DEFine?": lambda trace: self.traces[self._existing(trace)],
            "CALCulate:PARameter#:SELect": self._select,
            "INITiate:CONTinuous": self._run_freely,
            "INITiate[:IMMediate]": self._initiate,
            "[SENSe:]SWEep:TIME?": self._sweep_time,
        }

    def averages(self) -> bool:
        return self.state["averages"] != 1

    def change(self, key: str, value: Value) -> None:
        if key == "mode":  # even the present one, which then starts afresh
            self.power_up()
            self.state["calibrated"] = False
        if key == "power":
            self.state["levelling"] = "MAN"
        super().change(key, value)

    def _run_freely(self, argument: str) -> None:
        self.state["rf"] = self._continuous = bool(boolean(argument))

    def _initiate(self) -> None:
        if not self._continuous:
            self.state["rf"] = True
            self.trigger()


FAMILIES: Mapping[str, type[VnaEmulator]] = {
    "keysight-pna": KeysightPna,
    "keysight-ena": KeysightEna,
    "rohde-schwarz": RohdeSchwarz,
    "copper-mountain": CopperMountain,
    "keysight-fieldfox": FieldFox,
    "librevna": LibreVna,
}
