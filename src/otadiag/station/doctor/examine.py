"""The doctor's round: open each device, measure what can be measured, and judge it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otadiag.errors import BenchError, OtadiagError, TransientError, explain
from otadiag.events import Event, Retry, Slot
from otadiag.model.arrays import Integer
from otadiag.model.channels import Channels
from otadiag.model.devices import Bench, identity_of
from otadiag.model.units import gigahertz
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import once_settled
from otadiag.station.doctor import judgement, order
from otadiag.station.doctor.checkup import Checkup, Status, Step
from otadiag.station.doctor.figures import Figures, best_channels, explained_share, figures_of
from otadiag.station.doctor.survey import ROUNDS, Survey, load_plan, survey_plan
from otadiag.station.one_sided import Absent, surface_alone
from otadiag.station.setup import Setup

STEPS = (
    *("set-up", "surface", "supply", "receiver", "exchanges", "readings", "noise", "signal"),
    *("clipping", "settling", "drift", "order", "calibration", "time"),
)
"""A transmitter of the bench's own adds a step before the receiver's."""


def examine(setup: Setup, on_step: Callable[[Step], object] = lambda step: None) -> Checkup:
    """Every one of `STEPS` is reported, in order. A failure skips only those that depend on it."""
    return _Round(setup, on_step).make()


@dataclass(frozen=True)
class _Heard:
    survey: Survey
    figures: Figures
    slot_seconds: float
    wait: float
    layout: Channels
    channels: Integer
    """Those that `survey` has kept: one for each antenna."""


def _failure_with_rf_on(name: str, error: OtadiagError) -> Step:
    """With any warning that RF may still be on."""
    return replace(Step.failure(name, error), finding=explain(error)[1])


class _Round:
    def __init__(self, setup: Setup, on_step: Callable[[Step], object]) -> None:
        self._setup, self._on_step = setup, on_step
        self._steps: list[Step] = []
        self._retries: list[Retry] = []
        self._simulated = setup.simulated
        self._names = list(STEPS)
        if setup.transmitter or setup.needs_transmitter:
            self._names.insert(STEPS.index("receiver"), "transmitter")

    def make(self) -> Checkup:
        bench = heard = None
        with ExitStack() as devices:
            if self._lock(devices):
                surface = self._check_surface(devices)
                bench = self._check_instruments(surface, devices)
                heard = self._listen(bench) if bench else None
            if bench and heard and not self._has_failed:
                self._tell(self._check_order(bench, heard))
            calibrated = self._check_calibration(bench, heard)
        if heard and self._steps[self._names.index("signal")].status in (Status.OK, Status.WARNING):
            slots = judgement.usual_slots(
                self._setup.panel, calibrated, heard.layout.measures_phase
            )
            self._tell(judgement.time_needed(heard.figures, heard.slot_seconds, slots))
        self._skip_to(len(self._names))
        return Checkup(tuple(self._steps), self._simulated)

    @property
    def _has_failed(self) -> bool:
        return any(step.status == Status.FAILED for step in self._steps)

    def _lock(self, devices: ExitStack) -> bool:
        setup, panel = self._setup, self._setup.panel
        try:
            devices.enter_context(setup.lock())
        except OtadiagError as error:
            self._tell(Step.failure("set-up", error))
            return False
        frequency = f" at {gigahertz(panel.frequency)}" if panel.frequency else ""
        finding = (
            f"{panel.columns}x{panel.rows} elements with {len(panel.reflections)} states"
            f"{frequency}, from {setup.path or 'the built-in settings'}."
        )
        status = Status.WARNING if setup.warnings else Status.OK
        self._tell(Step("set-up", status, " ".join([finding, *setup.warnings])))
        return True

    def _open(
        self, role: str, opener: Callable[[], AbstractContextManager[Any]], devices: ExitStack
    ) -> Any:
        try:
            device = devices.enter_context(opener())
        except OtadiagError as error:
            self._tell(Step.failure(role, error))
            return None
        self._simulated |= bool(getattr(device, "simulated", False))
        return device

    def _check_surface(self, devices: ExitStack) -> Any:
        """The surface, if it opens and takes patterns."""
        surface = self._open("surface", self._setup.open_surface, devices)
        if surface is None:
            return None
        panel, read_supply = self._setup.panel, getattr(surface, "supply_voltage", None)
        volts: list[float] = []

        def listen(event: Event) -> None:
            if isinstance(event, Retry):
                self._retries.append(event)
            elif read_supply:
                with suppress(TransientError, OSError):  # there are more chances to come
                    volts.append(float(read_supply()))

        try:
            Orchestrator(surface_alone(panel, surface), listen).run(load_plan(panel))
        except BenchError as error:
            self._retries.clear()  # the failure says it all
            self._tell(Step.failure("surface", error))
            return None
        self._tell(judgement.device("surface", identity_of(surface)))
        unreported = Step("supply", Status.SKIPPED, "This board does not report its supply.")
        self._tell(judgement.supply(volts) if read_supply else unreported)
        return surface

    def _check_instruments(self, surface: Any, devices: ExitStack) -> Bench | None:
        """The bench, if they all open."""
        setup, opened = self._setup, {}
        openers = {"transmitter": setup.open_transmitter, "receiver": setup.open_receiver}
        for role in filter(self._names.__contains__, openers):
            opened[role] = self._open(role, openers[role], devices)
            if opened[role] is not None:
                self._tell(judgement.device(role, identity_of(opened[role])))
        if any(device is None for device in opened.values()):
            return None
        return setup.bench(Absent() if surface is None else surface, **opened)

    def _listen(self, bench: Bench) -> _Heard | None:
        times: list[float] = []
        has_surface = not isinstance(bench.surface, Absent)

        def listen(event: Event) -> None:
            if isinstance(event, Retry):
                self._retries.append(event)
            elif isinstance(event, Slot):
                times.append(event.seconds)

        try:
            rng = np.random.default_rng(self._setup.seed)
            orchestrator, plan = Orchestrator(bench, listen), survey_plan(bench.panel, rng)
            survey = orchestrator.run(once_settled(orchestrator, plan) if has_surface else plan)
        except OtadiagError as error:
            self._tell(_failure_with_rf_on("exchanges", error))
            return None
        layout, slot_seconds = (
            Channels.of(bench.receiver),
            float(np.median(np.diff(times)[-ROUNDS * 4 :])),
        )
        self._tell(judgement.exchanges(len(times), self._retries))
        self._tell(judgement.readings(survey.readings, layout))
        if self._steps[-1].status == Status.FAILED:
            return None
        survey = survey if layout.measures_phase else survey.as_amplitudes()
        channels = best_channels(survey, len(layout.frequencies))
        survey = survey.of_channels(channels)
        figures = figures_of(survey, int(bench.panel.populated.sum()))
        self._tell(judgement.noise(figures))
        if has_surface:
            self._tell(judgement.signal(figures, layout.measures_phase))
        self._tell(judgement.clipping(figures, getattr(bench.receiver, "headroom_db", None)))
        if has_surface and figures.element_snr.any():
            waits = bench.settling_time, orchestrator.wait
            self._tell(judgement.settling(figures, *waits, orchestrator.lag, slot_seconds))
        self._tell(judgement.drift(figures, bench.panel))
        return (
            _Heard(survey, figures, slot_seconds, orchestrator.wait, layout, channels)
            if has_surface
            else None
        )

    def _check_order(self, bench: Bench, heard: _Heard) -> Step:
        setup, panel = self._setup, bench.panel
        has_phase = bool(heard.survey.readings.imag.any())
        if unchecked := order.why_unchecked(panel, has_phase):
            return unchecked
        boards = setup.surface.board_orders(panel) if setup.surface and setup.order is None else []
        calibration = None
        with suppress(OtadiagError):  # the next step tells of it
            if found := setup.calibration():
                found.check_fits(bench)
                found.check_antennas(len(heard.channels))
                calibration = found
        channel = int(heard.channels[heard.figures.element_snr.argmax()])
        plan = order.order_plan(
            panel, channel, boards, calibration, np.random.default_rng(setup.seed)
        )
        try:
            return Orchestrator(replace(bench, settling_time=heard.wait)).run(plan)
        except OtadiagError as error:
            return _failure_with_rf_on("order", error)

    def _check_calibration(self, bench: Bench | None, heard: _Heard | None) -> bool:
        """Whether a diagnosis would profit from one."""
        explained = None
        try:
            calibration = self._setup.calibration()
            if calibration and bench:
                calibration.check_fits(bench)
            if calibration and heard:
                calibration.check_antennas(heard.survey.readings.shape[2])
                if heard.layout.measures_phase and not self._has_failed:
                    explained = explained_share(heard.survey, calibration, heard.channels)
        except OtadiagError as error:
            self._tell(Step.failure("calibration", error))
            return False
        step = judgement.calibration(calibration, explained, checked=heard is not None)
        self._tell(step)
        return calibration is not None and step.status == Status.OK

    def _tell(self, step: Step) -> None:
        self._skip_to(self._names.index(step.name))
        self._steps.append(step)
        self._on_step(step)

    def _skip_to(self, index: int) -> None:
        for name in self._names[len(self._steps) : index]:
            self._tell(Step(name, Status.SKIPPED, "Fix the failure above first."))
