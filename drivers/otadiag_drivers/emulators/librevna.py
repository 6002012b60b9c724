"""The LibreVNA's program, as its SCPI server behaves."""

from collections.abc import Mapping
from typing import ClassVar

from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.instrument import Handlers
from otadiag_drivers.emulators.scpi import ScpiError, Setting, Value, choice, number, whole
from otadiag_drivers.emulators.vna import SECONDS_A_POINT, VnaEmulator

WRONG_CORRECTION = 0.5j  # in zero span, that of the calibration's lowest frequency


class LibreVna(VnaEmulator):
    """It has no error queue and no RF switch."""

    maker, model, ports, first_trace = "LibreVNA", "LibreVNA-GUI", 2, "S11"
    firmware, has_error_queue = "1.6.5", False
    device = EMULATED_SERIAL
    settings: ClassVar[Mapping[str, Setting]] = {
        "mode": Setting("DEVice:MODE", choice("VNA", "GEN", "SA"), "VNA"),
        "type": Setting("VNA:SWEEP", choice("FREQUENCY", "POWER"), "POWER"),
        "spacing": Setting("VNA:SWEEPTYPE", choice("LIN", "LOG"), "LOG"),
        "single": Setting("VNA:ACQuisition:SINGLE", choice("TRUE", "FALSE"), "FALSE"),
        "start": Setting("VNA:FREQuency:START", number(1e5, 6e9, clamps=True), 1e9),
        "stop": Setting("VNA:FREQuency:STOP", number(1e5, 6e9, clamps=True), 2e9),
        "points": Setting("VNA:ACQuisition:POINTS", whole(2, 4501, clamps=True), 501),
        "bandwidth": Setting("VNA:ACQuisition:IFBW", number(10, 5e4, clamps=True), 5e4),
        "averages": Setting("VNA:ACQuisition:AVG", whole(1, 99), 4),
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
            "DEVice:CONNect?": lambda: self.device,
            "DEVice:STAtus:ADCOVERload?": lambda: self._flag("overload"),
            "DEVice:STAtus:UNLEVel?": lambda: self._flag("unlevelled"),
            "DEVice:STAtus:UNLOcked?": lambda: self._flag("unlocked"),
            "VNA:ACQuisition:STOP": lambda: self.state.update(rf=False),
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

    def report_overload(self) -> None:
        self.events.add("overload")

    def change(self, key: str, value: Value) -> None:
        starts = (key, value) == ("single", "TRUE")
        starts &= self.state["single"] == "FALSE" or not self.state["rf"]
        super().change(key, value)
        if starts:
            self.state["rf"] = True
            self.trigger()

    def reply_of(self, key: str) -> str:
        value = self.state[key]
        return value if isinstance(value, str) else f"{value:.12g}"

    def _flag(self, event: str) -> str:
        is_raised = event in self.events | self.conditions
        self.events.discard(event)
        return str(is_raised).upper()

    def _set_parameter(self, name: str, parameter: str) -> None:
        self._delete(name)
        self.traces[name] = self.checked_parameter(parameter)

    def _delete(self, name: str) -> None:
        if self.traces.pop(name, None) is None:
            raise ScpiError(*scpi.ILLEGAL_VALUE)

    def _data_of(self, name: str) -> str:
        points = self.points_of(name)
        if self.state["start"] == self.state["stop"]:
            places = [f"{SECONDS_A_POINT * index:.5f}" for index in range(len(points))]
            points = WRONG_CORRECTION * points
        else:
            places = [f"{frequency:.0f}" for frequency in self.stimulus]
        trace = dict(zip(places, points.tolist(), strict=False))  # one point for each place
        return ",".join(f"[{x},{p.real:.9g},{p.imag:.9g}]" for x, p in trace.items()) or "EMPTY"
