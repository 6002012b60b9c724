"""A LiteVNA or a NanoVNA V2 as a receiver. It sweeps freely, and has no RF switch."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np
from pydantic import Field

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.arrays import Reading
from otadiag.model.band import BandSetting
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.model.units import gigahertz
from otadiag.plugin import Driver, Duration, Frequency
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.emulation import EMULATED_MINOR_VERSION, EMULATED_SERIAL, marked_model
from otadiag_drivers.litevna import protocol
from otadiag_drivers.litevna.protocol import Register

STALE_RECORDS = 2  # after the queue is emptied, these may have begun before the pattern did
SECONDS_A_RECORD = 0.035  # at the slowest
MAX_POINTS = 1024  # of a NanoVNA V2
OLDEST_FIRMWARE = (1, 2)  # before it, each sweep's first S21 is wrong
BOOTLOADER = 0xFF
LITEVNA_HARDWARE, LITEVNA_FIRMWARE, PLUS_4_HARDWARE = 2, 2, 4
LITEVNA_TOP, PLUS_4_TOP, V2_TOP = 6.3e9, 4.4e9, 3e9


class LiteVnaSettings(LinkSettings):
    timeout: Duration = Field(3.0, gt=0, le=600)
    points: int = Field(2, ge=1, le=MAX_POINTS)
    """At the one frequency; a reading is their mean."""
    band: BandSetting | None = None
    max_frequency: Frequency | None = Field(None, gt=0)
    """For a model whose range its version numbers do not tell."""


class LiteVna:
    def __init__(self, link: Link, settings: LiteVnaSettings, panel: Panel) -> None:
        self._link, self._settings = link, settings
        if band := settings.band:
            start, points = round(band.start), band.points
            step = int((band.stop - start) // (points - 1))
        elif panel.frequency:
            start, step, points = round(panel.frequency), 0, settings.points
        else:
            raise ConfigError("The analyser needs a frequency. Set `frequency` in the bench file.")
        self._points, stop = points, start + step * (points - 1)
        self.frequencies = tuple(map(float, range(start, stop + 1, step))) if band else None
        self._sweep = {
            Register.START: start,
            Register.STEP: step,
            Register.POINTS: points,
            Register.VALUES_A_POINT: 1,
        }
        self._identify(start, stop)
        self._in_step = False

    def read(self) -> Reading:
        if not self._in_step:
            self._set_up()
        self._in_step = False
        self._link.send(protocol.write(Register.QUEUE, 0))
        data, left = b"", STALE_RECORDS + self._points
        while count := min(left, protocol.MAX_RECORDS):
            size, seconds = count * protocol.RECORD.itemsize, count * SECONDS_A_RECORD
            data += self._ask(protocol.read_records(count), size, seconds)
            left -= count
        self._check_sweep()
        s21 = self._s21(np.frombuffer(data, protocol.RECORD)[STALE_RECORDS:])
        self._in_step = True
        reading: Reading = s21[None] if self.frequencies else s21.mean(keepdims=True)
        return reading

    def give_back_the_screen(self) -> None:
        with suppress(BenchError):
            self._link.send(protocol.write(Register.MODE, protocol.SCREEN_MODE))

    def _identify(self, start: int, stop: int) -> None:
        name, settings = self._link.name, self._settings
        self._greet()
        versions = Register.HARDWARE, Register.FIRMWARE_MAJOR, Register.FIRMWARE_MINOR
        hardware, major, minor = self._ask(b"".join(map(protocol.read, versions)), len(versions))
        if major == BOOTLOADER:
            raise BenchError(f"{name} is in its bootloader. Switch it off and on.")
        if (major, minor) < OLDEST_FIRMWARE:
            raise BenchError(f"{name} has firmware {major}.{minor}. Update it to 1.2 or later.")
        if hardware == LITEVNA_HARDWARE and major >= LITEVNA_FIRMWARE:
            model, top = "LiteVNA", LITEVNA_TOP
        else:
            model, top = "NanoVNA V2", PLUS_4_TOP if hardware >= PLUS_4_HARDWARE else V2_TOP
        # It takes any value, and says nothing of what it can't do.
        if stop > (top := settings.max_frequency or top):
            raise ConfigError(
                f"{name} seems to be a {model}, which stops at {gigahertz(top)}, below "
                f"{gigahertz(stop)}. If it does reach that, set its `max_frequency`."
            )
        if model != "LiteVNA" and self._points > MAX_POINTS:
            raise ConfigError(f"{name} takes up to {MAX_POINTS} points. Give the band fewer.")
        self.simulated = minor == EMULATED_MINOR_VERSION
        self.identity = Identity(
            marked_model(model, EMULATED_SERIAL if self.simulated else ""),
            firmware=f"{major}.{minor}",
            address=settings.address,
            details={
                "frequency": " to ".join(map(gigahertz, sorted({start, stop}))),
                "points": str(self._points),
            },
        )

    def _greet(self) -> None:
        link = self._link
        link.take_waiting()
        if self._ask(protocol.RESYNCHRONISE + protocol.INDICATE, 1) != protocol.INDICATION:
            raise self._failed("does not answer as a LiteVNA or a NanoVNA V2")

    def _set_up(self) -> None:
        if not self._link.is_open:
            self._link.reopen()
        self._greet()
        self._link.send(b"".join(protocol.write(*item) for item in self._sweep.items()))

    def _check_sweep(self) -> None:
        """This shows a restart, and any byte too many or too few before it."""
        wanted = b"".join(protocol.encoded(*item) for item in self._sweep.items())
        if self._ask(b"".join(map(protocol.read, self._sweep)), len(wanted)) != wanted:
            raise self._failed("has lost its sweep settings")

    def _s21(self, records: np.ndarray) -> Reading:
        """In the order of the sweep, which may have been at any point."""
        indices = records["index"]
        reference, transmitted = (records[wave] @ [1, 1j] for wave in ("reference", "transmitted"))
        if not np.array_equal(np.sort(indices), np.arange(self._points)) or not reference.all():
            raise self._failed("sent a sweep with points missing")
        s21: Reading = (transmitted / reference)[np.argsort(indices)]
        return s21

    def _ask(self, request: bytes, size: int, extra_time: float = 0.0) -> bytes:
        self._link.send(request)
        whole = re.compile(rb"\A.{%d}" % size, re.DOTALL)
        if reply := self._link.read_through(whole, self._settings.timeout + extra_time):
            return reply[0]
        raise self._failed("did not answer")

    def _failed(self, what: str) -> TransientError:
        message = f"{self._link.name} {what}.{self._link.clues()} Check the port and the cable."
        self._link.close()  # a late reply dies with its connection
        return TransientError(message)


@contextmanager
def open_litevna(settings: LiteVnaSettings, panel: Panel) -> Iterator[LiteVna]:
    with closing(Link(settings, "analyser")) as link:
        analyser = LiteVna(link, settings, panel)
        try:
            yield analyser
        finally:
            analyser.give_back_the_screen()


DRIVER = Driver(LiteVnaSettings, open_litevna)
