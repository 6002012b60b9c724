"""The `limits` section."""

from dataclasses import replace
from math import degrees

from otadiag.config.fields import Angle, Fraction
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.model.limits import Limits
from otadiag.plugin import Settings

DEGREE_DECIMALS = 9  # drops what the way through radians adds


class LimitsSection(Settings):
    min_response: Fraction | None = None
    max_phase_error: Angle | None = None


def read_limits(node: Node | None) -> Limits:
    limits = Limits()
    if node is None:
        return limits
    for name, value in read(node, LimitsSection):
        if value is not None:
            given = round(degrees(value), DEGREE_DECIMALS) if name == "max_phase_error" else value
            with node.at(name).blamed():
                limits = replace(limits, **{name: given})
    return limits
