"""The `calibration` section: a file, given channels, or the antennas' positions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os.path import lexists
from pathlib import Path
from typing import Annotated

from pydantic import Field

from otadiag.config.conversion import path_at
from otadiag.config.fields import Fraction, Position, Positions
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.model.calibration import UNIT_SPREAD, Calibration
from otadiag.model.panel import Panel
from otadiag.plugin import Settings
from otadiag.sim.scene import Scene
from otadiag.storage.importers.channels import Order, read_channels

SUFFIX = ".calibration.npz"


class ChannelsSection(Settings):
    channels: Path
    variable: str | None = None
    order: Order | None = None
    noise_power: Annotated[float, Field(gt=0)] | None = None
    tolerance: Fraction = UNIT_SPREAD


class GeometrySection(Settings):
    transmitter: Position
    receivers: Positions
    tolerance: Fraction = UNIT_SPREAD


@dataclass(frozen=True)
class CalibrationSource:
    """Loaded only when asked for, so that `otadiag calibrate` can replace a missing or bad file."""

    load: Callable[[], Calibration | None] = lambda: None
    path: Path | None = None


def beside(bench_file: Path) -> Path:
    """Where a bench's calibration is kept, unless its file says otherwise."""
    return bench_file.with_name(bench_file.stem + SUFFIX)


def default_source(bench_file: Path) -> CalibrationSource:
    path = beside(bench_file)
    return CalibrationSource(lambda: Calibration.load(path) if lexists(path) else None, path)


def read_calibration(node: Node, panel: Panel, scene: Scene | None) -> CalibrationSource:
    if node.says("none") or node.says("off"):
        return CalibrationSource()
    if node.says("exact"):
        if scene is None:
            raise node.error("only a simulator knows its exact channels; name a calibration file")
        return CalibrationSource(scene.nominal_calibration)
    if isinstance(node.value, str):
        path = path_at(node)
        if path.suffix.lower() in (".npy", ".mat", ".csv"):
            raise node.error(f"for a file of channels, write {{channels: {node.value}}}")
        if node.value.lower() in ("null", "~", "no", "false"):
            raise node.error("give a file's name, or `none`")
        return CalibrationSource(partial(_from_file, node, path), path)
    if node.get("transmitter") or node.get("receivers"):
        return CalibrationSource(partial(_from_geometry, node, read(node, GeometrySection), panel))
    if isinstance(node.value, list) or not node.value:
        raise node.error("give a file's name, `channels`, or `transmitter` and `receivers`")
    return CalibrationSource(partial(_from_channels, node, read(node, ChannelsSection), panel))


def _from_file(node: Node, path: Path) -> Calibration:
    if not lexists(path):
        raise node.error(
            f"{path} does not exist. Make it with `otadiag calibrate` on a known-good unit, "
            "or remove this line"
        )
    with node.blamed():
        return Calibration.load(path)


def _from_geometry(node: Node, section: GeometrySection, panel: Panel) -> Calibration:
    with node.blamed():
        return Calibration.from_geometry(
            panel, section.transmitter, section.receivers, tolerance=section.tolerance
        )


def _from_channels(node: Node, section: ChannelsSection, panel: Panel) -> Calibration:
    with node.at("channels").blamed():
        channels = read_channels(section.channels, panel, section.variable, section.order)
        return Calibration.from_channels(
            panel, channels, noise_power=section.noise_power, tolerance=section.tolerance
        )
