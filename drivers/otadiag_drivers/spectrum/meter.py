"""A spectrum analyser in zero span, or a power sensor: a receiver of power alone."""

import time

import numpy as np

from otadiag.errors import TransientError
from otadiag.model.arrays import Real
from otadiag.model.units import gigahertz
from otadiag.plugin import Driver
from otadiag_drivers.scpi.receiver import Receiver
from otadiag_drivers.spectrum.settings import MeterDialect, MeterSettings

REFERENCE_ERROR = 25e-6  # of a cheap crystal
SEARCH_MARGIN = 5  # resolution bandwidths on each side, so that most of the trace is noise
FILTER_SETTLING = 5  # a swept filter needs this many times span / bandwidth**2
TONE_OVER_NOISE = 30  # times the median; the highest of 1,000 noise points is about 10
MAX_DBM = 100
POLL_PAUSE = 0.001
MILLIWATT = 1e-3


class PowerMeter(Receiver):
    KIND = "power receiver"
    measures_phase = False
    _settings: MeterSettings
    _dialect: MeterDialect
    _offset = _span = _sweep_time = 0.0
    _tone_is_found = False

    def read(self) -> Real:
        """In watts."""
        self._tone_is_found = False  # references drift, so the next run looks again
        self._tune(span=0.0)
        # A sensor's zero offset can take a deep null below 0.
        return np.array([max(self._measure().mean(), 0.0)])

    def range_gain(self) -> None:
        """Centre on the tone. A pattern may put it in a null, so later ones get a try too."""
        settings = self._settings
        reach = (
            REFERENCE_ERROR * self._frequency
            if settings.max_offset is None
            else settings.max_offset
        )
        if self._tone_is_found or not reach or not self._dialect.header_of("span"):
            return
        span = 2 * (reach + SEARCH_MARGIN * settings.resolution_bandwidth)
        self._tune(span)
        watts = self._measure()
        if watts.max() > TONE_OVER_NOISE * np.median(watts):
            self._offset, self._tone_is_found = span * (centre_of_peak(watts) - 0.5), True

    def _placeholders(self) -> dict[str, str]:
        settings, span = self._settings, self._span
        bandwidth = settings.resolution_bandwidth
        return {
            "frequency": f"{self._centre:.0f}",
            "span": f"{span:.0f}",
            "bandwidth": f"{bandwidth:.0f}",
            "sweep_time": f"{max(settings.sweep_time, FILTER_SETTLING * span / bandwidth**2):g}",
        }

    @property
    def _centre(self) -> float:
        return self._frequency + (0.0 if self._span else self._offset)

    def _tune(self, span: float) -> None:
        if span != self._span:
            self._span, self._configured = span, False
            self._values = self._placeholders()
        self._be_ready()

    def _settings_to_send(self) -> list[str]:
        lines, zero_span = super()._settings_to_send(), self._dialect.zero_span
        if self._span or not zero_span:
            return lines
        return [sent for line in lines for sent in (zero_span if "{span}" in line else [line])]

    def _read_back(self) -> None:
        dialect = self._dialect
        self._note(frequency=gigahertz(self._tuned_to("frequency", self._centre)))
        if dialect.header_of("bandwidth"):
            self._note(resolution_bandwidth=f"{self._held_value('bandwidth', 0.0):g} Hz")
        if dialect.sweep_time:
            self._sweep_time = self._number(dialect.sweep_time)
            self._note(sweep_time=f"{self._sweep_time:g} s")
        if averaging := dialect.averaging:
            is_automatic = self._is_raised(averaging.automatic)
            count = averaging.most_automatic if is_automatic else self._number(averaging.count)
            self._sweep_time = count * averaging.time
            self._note(averages="automatic" if is_automatic else f"{count:.0f}")

    def _measure(self) -> Real:
        dialect = self._dialect
        is_trace = dialect.gives == "trace"
        earlier = self._held
        [reply] = self._fresh(self._sweep, may_recur=not is_trace)
        values = self._data(reply)[: None if is_trace else 1]
        is_whole = not earlier or earlier[0].count(",") == reply.count(",")
        if not is_whole or (dialect.unit == "dBm" and values.max() > MAX_DBM):
            raise self._session.out_of_step("the request for data", reply)
        self._check_alarms()
        return MILLIWATT * 10 ** (values / 10) if dialect.unit == "dBm" else values

    def _sweep(self) -> list[str]:
        dialect = self._dialect
        seconds = max(self._sweep_time, float(self._values["sweep_time"]))
        if dialect.sweep:
            self._await(dialect.sweep, seconds)
        deadline = time.monotonic() + self._settings.timeout + seconds
        while dialect.busy and self._is_raised(dialect.busy):
            if time.monotonic() > deadline:
                raise TransientError(
                    f"{self._session.name} did not end its measurement. Lower its averaging, or "
                    "raise `timeout`."
                )
            time.sleep(POLL_PAUSE)
        return [self._ask(dialect.read, extra_time=seconds)]


def centre_of_peak(watts: Real) -> float:
    """From 0 to 1 along the trace. The top is flat and noisy, so it goes by the flanks."""
    peak = int(watts.argmax())
    low = np.flatnonzero(watts < watts[peak] / 2)
    before, after = low[low < peak].max(initial=-1), low[low > peak].min(initial=len(watts))
    return float((before + after) / 2 / (len(watts) - 1))


DRIVER = Driver(MeterSettings, PowerMeter.open)
