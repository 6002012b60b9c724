"""Measuring every element of the unit on a bench."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.power_rounds import PowerRounds, power_plan
from otadiag.characterise.schedule import (
    Schedule,
    characterisation_plan,
    check_receiver,
    element_map,
)
from otadiag.errors import UsageError
from otadiag.events import Listener
from otadiag.model.devices import Bench
from otadiag.model.sizes import MAX_STATES
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import once_settled
from otadiag.session.starting import start_of
from otadiag.station.setup import Setup
from otadiag.storage.files import AnyPath


def characterise(
    bench: Bench,
    *,
    passes: int = 1,
    seed: int = 0,
    dut: str | None = None,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    meta: Mapping[str, str] | None = None,
) -> ElementMap:
    """Measure each element's amplitude and phase in every state. The unit may have faults.

    Four `passes` take four times the slots, and halve the errors. The other options are those of
    `diagnose`. From power alone, the map is known up to one common phase and a conjugation.

    Raises `BenchError` if the bench fails, or if power alone can't show the phases on it.
    """
    # The patterns are limited in number, so it needs no budget.
    started = replace(start_of("characterise", bench, seed, dut, None, meta), max_slots=None)
    channels = started.channels
    schedule = (Schedule if channels.measures_phase else PowerRounds)(
        bench.panel, started.seed, passes
    )

    def work(orchestrator: Orchestrator) -> ElementMap:
        check_receiver(bench.panel, channels)
        if isinstance(schedule, PowerRounds):
            orchestrator.run(once_settled(orchestrator, power_plan(schedule)))
            found = schedule.element_map(channels)
        else:
            plan = once_settled(orchestrator, characterisation_plan(schedule, channels))
            found = element_map(schedule, orchestrator.run(plan), channels)
        return replace(
            found,
            slots=orchestrator.slots,
            dut=started.dut,
            simulated=started.simulated,
            instruments=started.instruments,
            created=started.time,
        )

    return conduct(bench, started, work, record, on_event)


def with_even_levels(setup: Setup, count: int) -> Setup:
    """A DAC board with `count` levels from its lowest code to its highest, so none is unsafe.

    Their declared reflections are interpolated between the bench file's.
    """
    panel = setup.panel
    if panel.control != "dac" or setup.simulated:
        raise UsageError(
            "--levels is for a real board with `control: dac`. Other panels are measured in the "
            "states that their bench file lists."
        )
    order = np.argsort(panel.state_codes)
    codes, declared = np.array(panel.state_codes)[order], np.array(panel.reflections)[order]
    if not 2 <= count <= (most := min(MAX_STATES, codes[-1] - codes[0] + 1)):
        raise UsageError(f"--levels is {count}; give a number from 2 to {most}.")
    levels = np.linspace(codes[0], codes[-1], count).round().astype(int)
    gains = np.interp(levels, codes, abs(declared))
    reflections = gains * np.exp(1j * np.interp(levels, codes, np.unwrap(np.angle(declared))))
    return replace(setup, panel=replace(panel, codes=levels.tolist(), reflections=reflections))
