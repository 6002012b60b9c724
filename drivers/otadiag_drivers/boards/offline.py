"""The bytes that set a pattern, for programs that drive the board themselves."""

from otadiag.model.arrays import Pattern
from otadiag.model.panel import Panel
from otadiag.plugin import Settings
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat
from otadiag_drivers.boards.opensourceris import OpenSourceRisSettings
from otadiag_drivers.boards.tiles import TilesSettings

OPEN_SOURCE_RIS = FrameFormat(encoding="hex", prefix="!0x", suffix="\n")


def frames(settings: Settings, panel: Panel, states: Pattern) -> list[bytes] | None:
    """One for each board. None if a driver is not of this package."""
    if isinstance(settings, TilesSettings):
        parts = [frames(t.settings, t.own_panel(panel), t.share_of(states)) for t in settings.tiles]
        return None if None in parts else [frame for part in parts for frame in part or ()]
    form = OPEN_SOURCE_RIS if isinstance(settings, OpenSourceRisSettings) else settings
    return [FrameCodec(form, panel).encode(states)] if isinstance(form, FrameFormat) else None
