"""Simulated benches with one flaw each, behind the same set-up as real devices."""

from contextlib import contextmanager

import numpy as np

from otadiag.config.devices import Device
from otadiag.plugin import Driver, Settings
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import Setup


class Chamber:
    """A simulated unit that a test can subclass, or give more attributes."""

    def __init__(self, seed=0, faults="none", **scene):
        self.unit = SimulatedUnit(lab_scene(seed, **scene), faults)
        self.unit.rf_off()
        self.rf_on, self.rf_off = self.unit.rf_on, self.unit.rf_off
        self.identity = self.unit.identity
        self.applied = []

    def apply(self, states):
        self.applied.append(states)
        self.unit.apply(states)

    def read(self):
        return self.unit.read()


class Clock:
    """Stands in for the orchestrator's `time`: it moves only when something waits."""

    now = 0.0

    def sleep(self, seconds):
        self.now += seconds

    def perf_counter(self):
        return self.now


class SlowChamber(Chamber):
    """Its field follows the pattern with a time constant, and a reading takes 10 ms."""

    READ_SECONDS = 0.01

    def __init__(self, clock, time_constant, **scene):
        super().__init__(**scene)
        self.clock, self.time_constant = clock, time_constant
        self.quiet = SimulatedUnit(lab_scene(**{**scene, "snr_db": 200, "drift": 0}))
        self.excess, self.since = 0, 0.0

    def remaining(self):
        return self.excess * np.exp((self.since - self.clock.now) / self.time_constant)

    def apply(self, states):
        before = self.quiet.read() + self.remaining()
        super().apply(states)
        self.quiet.apply(states)
        self.excess, self.since = before - self.quiet.read(), self.clock.now

    def read(self):
        reading = super().read() + self.remaining()
        self.clock.sleep(self.READ_SECONDS)
        return reading


def device(thing):
    """Opens as `thing`, or raises it."""

    @contextmanager
    def open_it(settings, panel):
        if isinstance(thing, Exception):
            raise thing
        yield thing

    return Device(Driver(Settings, open_it), Settings())


def setup_of(chamber, **changes):
    parts = {"surface": device(chamber), "receiver": device(chamber), **changes}
    return Setup(panel=chamber.unit.scene.panel, **parts)
