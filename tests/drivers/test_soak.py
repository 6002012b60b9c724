"""Whole diagnoses over the wire, with mishaps at random. OTADIAG_SOAK_RUNS says how many."""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import otadiag
from otadiag.events import Slot
from otadiag.plugin import find_driver
from otadiag.sim.faults import FAULT_KINDS
from otadiag.sim.scene import ELEMENT_PATH, lab_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from otadiag.station.transmitters import as_one_transmitter
from otadiag.storage.record import read_record
from otadiag_drivers.emulators import board as boards
from otadiag_drivers.emulators import instrument, litevna, pluto
from otadiag_drivers.emulators.generators import KeysightGenerator
from otadiag_drivers.emulators.meters import METERS
from otadiag_drivers.emulators.terminal import pseudo_terminal
from otadiag_drivers.generator.source import DRIVER as GENERATOR
from tests.drivers.benches import EXAMPLES, QUICK_BOOT, RECEIVERS, TINY_BOARD, two_bit_board
from tests.drivers.libiio import needs_libiio
from tests.drivers.patience import AMPLE, patient

POWER_METERS = {f"power-{name}": family for name, family in METERS.items()}
KINDS = [*RECEIVERS, *POWER_METERS]
RUNS = int(os.environ.get("OTADIAG_SOAK_RUNS", len(RECEIVERS) + 1))
MISHAP_RATE = 0.025  # for each exchange, on each device
BURST_SHARE = 0.3  # of mishaps are followed at once by another
UNPLUG_SHARE = 0.05  # of runs, for each device
EXCHANGES = 5000
MOST_SLOTS = 300  # a hard unit would add time, and no other kind of mishap


class WitnessedUnit(SimulatedUnit):
    """Notes what the panel really held at each sweep, and what was heard."""

    def sweep(self, points):
        held, heard = self.states.copy(), super().sweep(points)
        self.last_sweep = held, heard.mean(axis=0)
        return heard


def draw_mishaps(rng, kinds):
    numbers = np.flatnonzero(rng.random(EXCHANGES) < MISHAP_RATE)
    numbers = [*numbers, *(numbers[rng.random(len(numbers)) < BURST_SHARE] + 1)]
    mishaps = {int(number): str(rng.choice(kinds)) for number in numbers}
    if rng.random() < UNPLUG_SHARE:
        mishaps[int(rng.integers(1, 100))] = "unplug"
    return mishaps


def open_board(stack, rng, seed, timeout):
    """The OpenSourceRIS on a socket or a port, or the 2-bit board."""
    link = rng.choice(["socket", "two-bit", "socket" if sys.platform == "win32" else "pty"])
    example = "two-bit-board" if link == "two-bit" else "opensourceris-vna"
    setup = load_setup(EXAMPLES / f"{example}.yaml")
    panel = setup.panel if link == "two-bit" else TINY_BOARD
    unit = WitnessedUnit(lab_scene(seed, panel=panel), str(rng.choice(FAULT_KINDS)))
    # A pseudo-terminal that has hung up never comes back.
    kinds = [kind for kind in boards.MISHAPS[:-1] if (link, kind) != ("pty", "hang-up")]
    mishaps = draw_mishaps(rng, kinds)
    if link == "two-bit":
        board = two_bit_board(unit, mishaps)
    else:
        board = boards.OpenSourceRisEmulator(unit, mishaps, boot_time=QUICK_BOOT)
    stack.enter_context(board)
    address = stack.enter_context(pseudo_terminal(board)) if link == "pty" else board.address
    changes = {"address": address, "timeout": timeout}
    settings = setup.surface.settings.model_copy(update=changes)
    return board, stack.enter_context(setup.surface.driver.open(settings, panel))


def cases():
    for seed in range(RUNS):
        kind = KINDS[seed % len(KINDS)]
        yield pytest.param(seed, kind, marks=needs_libiio if kind == "pluto" else ())


@pytest.mark.parametrize(("seed", "kind"), list(cases()))
@patient
def test_mishaps_never_give_a_wrong_verdict(seed, kind, record_property, timeout):
    rng = np.random.default_rng([seed, *b"soak"])
    record = f"run-{timeout}.jsonl"

    def check_pairing(event):
        if isinstance(event, Slot):
            held, heard = unit.last_sweep
            if not (held == event.pattern).all():
                mispaired.append(event.number)
            step = 3 / abs(litevna.REFERENCE) if kind == "litevna" else 1e-11  # it sends integers
            reading = event.reading
            if generator:  # a spectrum analyser adds noise of its own, and may be a little off tune
                reading, heard = np.sqrt(reading / generator.watts), abs(heard)
                step = ELEMENT_PATH / 10 + 1e-3 * heard
            if kind != "pluto" and not np.allclose(reading, heard, rtol=1e-7, atol=step):
                mispaired.append(event.number)  # a Pluto's gain is its own

    with ExitStack() as stack:
        board, surface = open_board(stack, rng, seed, timeout)
        unit, mispaired, result, failure = board.unit, [], None, None
        own_kinds = {"pluto": pluto.MISHAPS[:-2], "litevna": litevna.MISHAPS[:-1]}
        kinds = own_kinds.get(kind, instrument.MISHAPS[:-1])
        family, name = RECEIVERS.get(kind), kind if kind in own_kinds else "vna"
        generator = transmitter = None
        if kind in POWER_METERS:
            generator = stack.enter_context(KeysightGenerator(unit))
            family, name = partial(POWER_METERS[kind], generator=generator), "spectrum"
            own = GENERATOR.settings(address=generator.address, timeout=AMPLE)
            transmitter = stack.enter_context(GENERATOR.open(own, unit.scene.panel))
        meter = stack.enter_context(family(unit, draw_mishaps(rng, kinds)))
        calibration = None
        if kind != "pluto" and not generator and rng.random() < 0.5:
            golden = SimulatedUnit(unit.scene, serial=0).bench()
            calibration = replace(otadiag.calibrate(golden), instruments={})
        driver = find_driver("receiver", name)
        settings = driver.settings(address=meter.address, timeout=timeout)
        try:
            with driver.open(settings, unit.scene.panel) as receiver:
                source = as_one_transmitter(receiver, transmitter)
                bench = otadiag.Bench(unit.scene.panel, surface, receiver, transmitter=source)
                options = {"seed": seed, "record": record, "on_event": check_pairing}
                result = otadiag.diagnose(bench, calibration, max_slots=MOST_SLOTS, **options)
                assert kind == "litevna" or not meter.rf_on
        except otadiag.BenchError as error:
            failure = error
        assert not mispaired
        if failure and board.plugged and meter.plugged:
            raise failure
        assert kind == "litevna" or not meter.rf_on

    run = read_record(record)
    record_property("outcome", str(result.verdict) if result else "bench error")
    record_property("timeout", timeout)
    record_property("retries", len(run.retries))
    struck = [mishap for number, mishap in board.mishaps.items() if 0 < number < board.frames]
    assert run.retries or set(struck) <= {"noise"}
    if result:
        truth, named = set(unit.faults.defective), set(result.defective)
        assert named <= truth
        assert result.verdict != "healthy" or not truth
        assert result.verdict != "defective" or truth <= named | set(result.suspects)
    else:
        assert run.ended.result is None
