"""The `limits` section."""

from dataclasses import replace
from math import degrees
from typing import Any

from otadiag.config.fields import Angle, Fraction
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.model.limits import Limits
from otadiag.plugin import Gain, Settings

DEGREE_DECIMALS = 9  # drops what the way through radians adds


class LimitsSection(Settings):
    min_response: Fraction | None = None
    max_phase_error: Angle | None = None
    max_defective: int | None = None
    max_adjacent: int | None = None
    max_gain_loss: Gain | None = None
    risk: Fraction | None = None


def read_limits(node: Node | None) -> Limits:
    limits = Limits()
    if node is None:
        return limits
    section = read(node, LimitsSection)
    for name, value in section:
        if value is not None:
            given = round(degrees(value), DEGREE_DECIMALS) if name == "max_phase_error" else value
            change: dict[str, Any] = {name: given}
            with node.at(name).blamed():
                limits = replace(limits, **change)
    return replace(limits, pass_fail=limits.pass_fail or section.max_defective is not None)
