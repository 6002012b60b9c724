"""A network analyser as transmitter and receiver, in any dialect."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Reading
from otadiag.model.band import Band
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_FREQUENCIES
from otadiag.model.units import gigahertz
from otadiag.plugin import Driver
from otadiag_drivers.scpi.dialect import filled
from otadiag_drivers.scpi.instrument import Refused
from otadiag_drivers.scpi.receiver import Receiver
from otadiag_drivers.scpi.source import Source
from otadiag_drivers.scpi.visa import Session
from otadiag_drivers.vna.dialect import VnaDialect
from otadiag_drivers.vna.settings import VnaSettings

SOURCE_PORTS = 4  # the user's traces and correction may have each port sweep in turn


class Analyser(Source, Receiver):
    """It works on channel 1, with traces of its own."""

    KIND = "analyser"
    _settings: VnaSettings
    _dialect: VnaDialect

    def __init__(self, settings: VnaSettings, session: Session, panel: Panel) -> None:
        super().__init__(settings, session, panel)
        band = settings.band
        self._points = max(band.points if band else settings.points, self._dialect.min_points)
        # Not every analyser takes a span of 0, and a LibreVNA keeps one point for each hertz.
        self._stop = band.stop if band else self._frequency + max(self._points - 1, 1)
        self._values |= {"points": str(self._points), "stop_frequency": f"{self._stop:.0f}"}
        if band:
            self._dialect = self._dialect.for_a_band()
        self.frequencies: tuple[float, ...] | None = None
        self._traces: list[dict[str, str]] = []
        self._users_selection: str | None = None
        self._sweep_time = 0.0

    def read(self) -> Reading:
        if not self._transmitting and not self._dialect.rf_on:
            raise UsageError(
                f"{self._session.name} transmits whenever it sweeps: call rf_on() first."
            )
        self._be_ready()
        if self._transmitting:
            replies = self._fresh(self._sweep)
        else:
            replies, self._held = self._sweep(), None
        points = np.array([self._points_in(reply) for reply in replies])
        if self._transmitting:
            self._check_alarms()
        reading: Reading = points if self._settings.band else points.mean(axis=1)
        return reading

    @property
    def _frequency(self) -> float:
        return self._settings.band.start if self._settings.band else super()._frequency

    def _placeholders(self) -> dict[str, str]:
        return super()._placeholders() | {
            "bandwidth": f"{self._settings.if_bandwidth:.0f}",
            "transmit_port": str(self._settings.transmit_port),
        }

    def _note_users_set_up(self) -> None:
        dialect = self._dialect
        if dialect.selection:
            if self._users_selection is None:  # a second try would find ours
                self._users_selection = self._ask([f"{dialect.selection[0]}?"])
            self._name_traces()
            self._add_traces()
        super()._note_users_set_up()
        self._name_traces()

    def _name_traces(self) -> None:
        if self._traces:
            return
        count = self._dialect.count_traces
        users_traces = int(self._number(count)) if count else 0
        for number, port in enumerate(self._settings.receive_ports, users_traces + 1):
            parameter = f"S{port}{self._settings.transmit_port}"
            names = {"trace": f"otadiag_{parameter}", "parameter": parameter}
            self._traces.append(self._values | names | {"number": str(number)})

    def _is_missing(self, trace: dict[str, str]) -> bool | None:
        """None if the analyser can't say."""
        if not self._dialect.list_traces:
            return None
        listed = re.findall(r"\w+", self._ask(self._dialect.list_traces).lower())
        return trace["trace"].lower() not in listed

    def _add_traces(self) -> None:
        for trace in self._traces:
            if self._is_missing(trace) is not False:  # a killed run leaves its own behind
                self._send(filled(self._dialect.add_trace, trace))
        self._select_ours()

    def _select_ours(self) -> None:
        self._send([f"{header} '{self._traces[0]['trace']}'" for header in self._dialect.selection])

    def _remove(self, trace: dict[str, str]) -> None:
        if not self._is_missing(trace):
            self._send(filled(self._dialect.remove_trace, trace))

    def _configure(self) -> None:
        self._add_traces()
        super()._configure()

    def _read_back(self) -> None:
        super()._read_back()
        settings, dialect = self._settings, self._dialect
        # Analysers round these two to what they have.
        points = int(self._held_value("points", self._points))
        bandwidth = self._held_value("bandwidth", settings.if_bandwidth)
        if bandwidth <= 0 or points < 1 or (settings.band and points > MAX_FREQUENCIES):
            raise Refused(
                f"{self._session.name} went to {points} points at {bandwidth:g} Hz. Check both."
            )
        self._points = points
        reported = self._number(dialect.sweep_time) if dialect.sweep_time else 0.0
        self._sweep_time = max(reported, points / bandwidth)
        parameters = ", ".join(trace["parameter"] for trace in self._traces)
        self._note(if_bandwidth=f"{bandwidth:g} Hz", points=str(points), parameters=parameters)
        if settings.band:
            start = self._tuned_to("frequency", self._frequency)
            stop = self._tuned_to("stop_frequency", self._stop)
            self.frequencies = Band(start, stop, points).frequencies
            self._note(frequency=f"{gigahertz(start)} to {gigahertz(stop)}")

    def _restoring_steps(self) -> list[Callable[[], None]]:
        """Our traces outlast the settings, as a PNA sets its correction through a selected one."""
        steps = [self._select_ours] if self._saved else []
        steps += super()._restoring_steps()
        steps += [partial(self._remove, trace) for trace in self._traces]
        if (users := self._users_selection) and users.strip("'\"") and "otadiag_" not in users:
            steps.append(partial(self._put_back, self._dialect.selection[0], users))
        return steps

    def _sweep(self) -> list[str]:
        self._await(self._dialect.sweep, SOURCE_PORTS * self._sweep_time)
        return [self._session.ask(*filled(self._dialect.read, trace)) for trace in self._traces]

    def _points_in(self, reply: str) -> Complex:
        numbers, width = self._data(reply), self._dialect.numbers_a_point
        if numbers.size != self._points * width:
            raise self._session.out_of_step("the request for data", reply)
        points: Complex = numbers[width - 2 :: width] + 1j * numbers[width - 1 :: width]
        return points


DRIVER = Driver(VnaSettings, Analyser.open)
