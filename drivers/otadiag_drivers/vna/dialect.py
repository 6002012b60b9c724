"""The steps of a network analyser's dialect."""

from typing import ClassVar, Self

from pydantic import Field

from otadiag.errors import ConfigError
from otadiag_drivers.scpi.dialect import Commands, Query, SourceDialect

_FOR_EACH_TRACE = ("add_trace", "remove_trace", "read")


class VnaDialect(SourceDialect):
    TABLE: ClassVar = "vna/dialects.yaml"
    PLACEHOLDERS: ClassVar = (
        *("frequency", "power", "points", "bandwidth", "stop_frequency", "transmit_port"),
    )
    NEEDED_STEPS: ClassVar = ("rf_off", "sweep", "read")
    NEEDED_SETTINGS: ClassVar = ("frequency", "power", "points")

    band_settings: Commands = ()
    """For a band, in place of the settings with these headers and of the one with `{frequency}`."""
    selection: Commands = Field((), max_length=1)
    """The header that selects a trace by its name, where settings need one selected."""
    list_traces: Query = ()
    count_traces: Query = ()
    """Ours are numbered after the user's."""
    add_trace: Commands = ()
    remove_trace: Commands = ()
    sweep_time: Query = ()
    sweep: Query = ()
    """Begins a sweep, and replies 1 once it has ended."""
    read: Query = ()
    numbers_a_point: int = Field(2, ge=2, le=3)
    """The last two are the real and the imaginary part."""
    min_points: int = Field(1, ge=1, le=10_001)

    @classmethod
    def placeholders_of(cls, step: str | None) -> tuple[str, ...]:
        of_a_trace = ("trace", "number", "parameter") if step in _FOR_EACH_TRACE else ()
        return (*cls.PLACEHOLDERS, *of_a_trace)

    def for_a_band(self) -> Self:
        settings = list(self.settings)
        if self.band_settings:
            replaced = {line.split()[0] for line in self.band_settings}
            replaced.add(self.header_of("frequency") or "")
            is_kept = [line.split()[0] not in replaced for line in settings]
            settings = [line for line, kept in zip(settings, is_kept, strict=True) if kept]
            settings[is_kept.index(False) : is_kept.index(False)] = self.band_settings
        swept = self.model_copy(update={"settings": tuple(settings)})
        if not all(map(swept.header_of, ("frequency", "stop_frequency"))):
            raise ConfigError(
                "For a band, the analyser's `commands` need lines `HEADER {frequency}` and "
                "`HEADER {stop_frequency}` under `settings` or `band_settings`."
            )
        return swept
