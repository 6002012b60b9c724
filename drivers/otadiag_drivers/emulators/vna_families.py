"""One emulator for each family of analysers. Each refuses the commands of the others."""

from collections.abc import Mapping
from typing import ClassVar

from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.scpi import ScpiError, Setting, Value, boolean, choice, number
from otadiag_drivers.emulators.vna import SECONDS_A_POINT, Handlers, VnaEmulator

_TOP_FREQUENCY = 8.5e9
_MAX_NUMBERED_TRACES = 16

_COMMON = {
    "start": Setting("SENSe[1]:FREQuency:STARt", number(1e5, _TOP_FREQUENCY), 1e9),
    "stop": Setting("SENSe[1]:FREQuency:STOP", number(1e5, _TOP_FREQUENCY), 2e9),
    "bandwidth": Setting("SENSe[1]:BWIDth[:RESolution]", number(10, 5e5, clamps=True), 7e4),
    "averaging": Setting("SENSe[1]:AVERage[:STATe]", boolean, True),
    "correction": Setting("SENSe[1]:CORRection[:STATe]", boolean, True),
    "power": Setting("SOURce[1]:POWer[:LEVel]", number(-55, 10), 5.0),
    "rf": Setting("OUTPut[:STATe]", boolean, True),
}
_CW = {
    "cw": Setting("SENSe[1]:FREQuency:CW", number(1e5, _TOP_FREQUENCY), 1e9),
    "points": Setting("SENSe[1]:SWEep:POINts", number(1, 100_001), 201.0),
    "format": Setting("FORMat[:DATA]", choice("ASCii[,0]", "REAL,32", "REAL,64"), "REAL,64"),
}


class _Benchtop(VnaEmulator):
    @property
    def frequencies(self) -> tuple[Value, Value]:
        state = self.state
        is_cw = state["type"] in ("CW", "POIN")
        return (state["cw"], state["cw"]) if is_cw else (state["start"], state["stop"])

    def handlers(self) -> Handlers:
        return {**super().handlers(), "SYSTem:ERRor[:NEXT]?": self._next_error}

    def _next_error(self) -> str:
        code, text = self.errors.pop(0).args if self.errors else (0, "No error")
        return f'{code:+d},"{text}"'

    def _sweep_time(self) -> str:
        return scpi.as_reply(SECONDS_A_POINT * float(self.state["points"]))

    def _selected_data(self) -> str:
        points = self.points_of(self.selected)
        if not str(self.state["format"]).startswith("ASC"):
            block = points.tobytes().decode("latin-1")
            return f"#6{len(block):06d}{block}"
        return ",".join(f"{point.real:+.11E},{point.imag:+.11E}" for point in points.tolist())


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
        "mode": Setting("SENSe[1]:SWEep:MODE", choice("HOLD", "CONTinuous", "SINGle"), "CONT"),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1]:PARameter:CATalog:EXTended?": self._catalogue,
            "CALCulate[1]:PARameter[:DEFine]:EXTended": self._define,
            "SENSe[1]:SWEep:MODE": self._set_mode,
        }

    def _set_mode(self, argument: str) -> None:
        self.state["mode"] = self.settings["mode"].parse(argument)
        if self.state["mode"] == "SING" and self.state["source"] == "IMM":
            self.state["mode"] = "HOLD"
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
        "count": Setting("SENSe[1]:SWEep:COUNt", number(1, 999), 4.0),
    }

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "CALCulate[1]:PARameter:CATalog?": self._catalogue,
            "CALCulate[1]:PARameter:SDEFine": self._define,
            "INITiate[1][:IMMediate]": self._initiate,
        }

    def _initiate(self) -> None:
        if self.state["continuous"] or self.state["source"] != "IMM":
            raise ScpiError(*scpi.TRIGGER_IGNORED)
        for _ in range(int(self.state["count"])):
            self.trigger()


class _NumberedTraces(_Benchtop):
    settings: ClassVar[Mapping[str, Setting]] = {
        **_COMMON,
        "points": Setting("SENSe[1]:SWEep:POINts", number(2, 20_001, clamps=True), 201.0),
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

    def _define(self, trace: str, parameter: str) -> None:
        self.traces[self._existing(trace)] = self.checked_parameter(parameter)

    def _select(self, trace: str) -> None:
        self.selected = self._existing(trace)

    def _existing(self, trace: str) -> str:
        if trace not in self.traces:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        return trace

    def _single(self) -> None:
        if self.state["source"] != "BUS" or not self.state["continuous"]:
            raise ScpiError(*scpi.TRIGGER_IGNORED)
        self.trigger()


class KeysightEna(_NumberedTraces):
    maker, model = "Agilent Technologies", "E5071C"

    def handlers(self) -> Handlers:
        return {**super().handlers(), "SENSe[1]:SWEep:TIME[:DATA]?": self._sweep_time}


class CopperMountain(_NumberedTraces):
    maker, model = "CMT", " C1409"


class LibreVna(VnaEmulator):
    """Its program, which has no error queue and no RF switch."""

    maker, model, ports, first_trace = "LibreVNA", "LibreVNA-GUI", 2, "S11"
    device = EMULATED_SERIAL
    settings: ClassVar[Mapping[str, Setting]] = {
        "mode": Setting("DEVice:MODE", choice("VNA", "GEN", "SA"), "VNA"),
        "type": Setting("VNA:SWEEP", choice("FREQUENCY", "POWER"), "POWER"),
        "start": Setting("VNA:FREQuency:START", number(1e5, 6e9, clamps=True), 1e9),
        "stop": Setting("VNA:FREQuency:STOP", number(1e5, 6e9, clamps=True), 2e9),
        "points": Setting("VNA:ACQuisition:POINTS", number(2, 4501, clamps=True), 501.0),
        "bandwidth": Setting("VNA:ACQuisition:IFBW", number(10, 5e4, clamps=True), 5e4),
        "averages": Setting("VNA:ACQuisition:AVG", number(1, 99), 4.0),
        "power": Setting("VNA:STIMulus:LVL", number(-42, 0, clamps=True), 0.0),
    }

    def power_up(self) -> None:
        super().power_up()
        self.state["rf"] = True

    @property
    def frequencies(self) -> tuple[Value, Value]:
        return self.state["start"], self.state["stop"]

    def handlers(self) -> Handlers:
        return {
            **super().handlers(),
            "*ESR?": self._event_status,
            "DEVice:CONNect?": lambda: self.device,
            "VNA:ACQuisition:STOP": lambda: self.state.update(rf=False),
            "VNA:ACQuisition:SINGLE": self._single,
            "VNA:TRACe:DATA?": self._data_of,
            "VNA:TRACe:LIST?": lambda: ",".join(self.traces),
            "VNA:TRACe:NEW": lambda name: self.traces.update({name: "S11"}),
            "VNA:TRACe:PARAMeter": self._set_parameter,
            "VNA:TRACe:DELete": self._delete,
        }

    def averages(self) -> bool:
        return self.state["averages"] != 1

    def _event_status(self) -> str:
        status, self.errors = "32" if self.errors else "0", []
        return status

    def _single(self, argument: str) -> None:
        if choice("TRUE", "FALSE")(argument) == "TRUE" and not self.state["rf"]:
            self.state["rf"] = True
            self.trigger()

    def _set_parameter(self, name: str, parameter: str) -> None:
        self._delete(name)
        self.traces[name] = self.checked_parameter(parameter)

    def _delete(self, name: str) -> None:
        if self.traces.pop(name, None) is None:
            raise ScpiError(*scpi.ILLEGAL_VALUE)

    def _data_of(self, name: str) -> str:
        points = enumerate(self.points_of(name).tolist())
        rows = (f"[{SECONDS_A_POINT * i:.4f},{p.real:.9g},{p.imag:.9g}]" for i, p in points)
        return ",".join(rows) or "EMPTY"


FAMILIES: Mapping[str, type[VnaEmulator]] = {
    "keysight-pna": KeysightPna,
    "keysight-ena": KeysightEna,
    "rohde-schwarz": RohdeSchwarz,
    "copper-mountain": CopperMountain,
    "librevna": LibreVna,
}
