"""A signal generator that sends one tone, as the bench's transmitter."""

from typing import ClassVar

from otadiag.plugin import Driver
from otadiag_drivers.scpi.dialect import Query, SourceDialect
from otadiag_drivers.scpi.source import Source, SourceSettings


class GeneratorDialect(SourceDialect):
    TABLE: ClassVar = "generator/dialects.yaml"
    PLACEHOLDERS: ClassVar = ("frequency", "power")
    NEEDED_STEPS: ClassVar = ("rf_on", "rf_off")
    NEEDED_SETTINGS: ClassVar = ("frequency", "power")

    settled: Query = ()
    """Replies 1 once the output is steady."""


class GeneratorSettings(SourceSettings):
    commands: GeneratorDialect = GeneratorDialect()


class Generator(Source):
    KIND = "generator"
    _dialect: GeneratorDialect

    def rf_on(self) -> None:
        super().rf_on()
        if self._dialect.settled:
            self._await(self._dialect.settled, 0.0)


DRIVER = Driver(GeneratorSettings, Generator.open)
