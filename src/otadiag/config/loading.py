"""From a bench file and flags to a `Description`."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from otadiag.config.calibration_section import CalibrationSource, default_source, read_calibration
from otadiag.config.description import Description
from otadiag.config.devices import FLAGS, Device, leaving_the_sending, read_instrument, read_surface
from otadiag.config.document import read_document
from otadiag.config.element_order import read_order
from otadiag.config.fields import Part
from otadiag.config.limits_section import read_limits
from otadiag.config.locations import find_bench_file
from otadiag.config.node import Node
from otadiag.config.own_devices import OwnRole, read_own_devices
from otadiag.config.panel_section import PRESET, read_panel, with_tiles
from otadiag.config.simulator_section import Simulation, built_in_simulation, read_simulation
from otadiag.config.validation import read
from otadiag.errors import UsageError, warn
from otadiag.model import units
from otadiag.model.band import read_band
from otadiag.plugin import Settings

FORMAT = 2
FREQUENCY_RANGE = (10e6, 10e12)
MAX_SETTLING_TIME = 60.0


def read_frequency(written: object) -> float:
    frequency = units.parse(units.FREQUENCY, written)
    if not FREQUENCY_RANGE[0] <= frequency <= FREQUENCY_RANGE[1]:
        raise UsageError(
            f"{frequency:.9g} Hz is outside 10 MHz to 10 THz; give the unit, like 5.53 GHz"
        )
    return frequency


def read_wait(written: object) -> float:
    seconds = units.parse(units.DURATION.needing_unit(), written)
    if not 0 <= seconds <= MAX_SETTLING_TIME:
        raise UsageError(f"give a time from 0 to {MAX_SETTLING_TIME:g} s, like 2 ms")
    return seconds


class BenchFile(Settings):
    format: int = FORMAT
    frequency: Annotated[float, BeforeValidator(read_frequency)] | None = None
    settling_time: Annotated[float, BeforeValidator(read_wait)] = 0.0
    panel: Part | None = None
    element_order: Part | None = None
    surface: Part | None = None
    receiver: Part | None = None
    transmitter: Part | None = None
    calibration: Part | None = None
    limits: Part | None = None
    simulator: Part | None = None


def load_description(
    bench: str | PathLike[str] | None = None,
    *,
    sim: bool = False,
    irs: str | None = None,
    vna: str | None = None,
    pluto: str | None = None,
    generator: str | None = None,
    spectrum: str | None = None,
    sdr: str | None = None,
    devices: str | PathLike[str] | None = None,
    band: str | None = None,
    seed: int = 0,
) -> Description:
    """The arguments are the command line's flags, which override the bench file.

    `band` replaces the receiver's own, or the simulator's frequencies.
    """
    given = {"bench": bench, "irs": irs, "vna": vna, "pluto": pluto}
    given |= {"generator": generator, "spectrum": spectrum, "sdr": sdr, "devices": devices}
    flags = {name: str(value) for name, value in given.items() if value is not None}
    if seed < 0:
        raise UsageError(f"seed is {seed}; give a whole number from 0 up.")
    if sim:
        if flags:
            raise UsageError(
                f"--sim is the built-in simulated bench, so it does not go with {_listed(flags)}. "
                "Leave one of them out."
            )
        simulation = _over_band(built_in_simulation(), band)
        return Description(panel=simulation.scene.panel, simulation=simulation, seed=seed)
    path = Path(flags.pop("bench")) if "bench" in flags else find_bench_file()
    description = describe(read_document(path) if path else Node({}), flags, seed, band)
    for warning in description.warnings:
        warn(warning)
    return description


def describe(
    root: Node, addresses: dict[str, str], seed: int = 0, band: str | None = None
) -> Description:
    """`addresses` has what the flags gave, by the flag's name."""
    file = _read_top_level(root)
    warnings: list[str] = []
    place = root.at("frequency")
    panel_node = file.panel or Node(PRESET, place.file, place.line, place.name)
    panel = read_panel(panel_node, file.frequency, warnings)
    simulation, devices = None, {}
    if file.simulator:
        if hardware := file.surface or file.receiver or file.transmitter:
            raise hardware.error("a bench has devices or a `simulator`, not both; remove one")
        if addresses:
            raise file.simulator.error(
                f"this bench is simulated, so it does not go with {_listed(addresses)}. Name a "
                "bench file for the hardware with --bench, or write one with `otadiag init`"
            )
        simulation = _over_band(read_simulation(file.simulator, panel), band)
        panel = simulation.scene.panel
    else:
        devices = _read_devices(file, addresses if band is None else addresses | {"band": band})
        if surface := devices["surface"]:
            with root.at("surface").blamed():
                panel = with_tiles(panel, surface.tiles(panel))
    if file.calibration:
        source = read_calibration(file.calibration, panel, simulation.scene if simulation else None)
    else:
        source = default_source(root.file) if root.file else CalibrationSource()
    return Description(
        panel=panel,
        path=root.file,
        settling_time=file.settling_time,
        order=read_order(file.element_order, panel) if file.element_order else None,
        surface=devices.get("surface"),
        receiver=devices.get("receiver"),
        transmitter=devices.get("transmitter"),
        positioner=devices.get("positioner"),
        needs_transmitter=file.transmitter is not None,
        simulation=simulation,
        calibration_source=source,
        limits=read_limits(file.limits),
        seed=seed,
        warnings=tuple(warnings),
    )


def check_addresses(addresses: dict[str, str]) -> None:
    """Refuse what the drivers would, without touching a device."""
    describe(Node({}), addresses)


def _over_band(simulation: Simulation, band: str | None) -> Simulation:
    if band is None:
        return simulation
    with Node(band, name="--band").blamed():
        scene = replace(simulation.scene, frequencies=read_band(band).frequencies)
    return replace(simulation, scene=scene)


def _read_devices(file: BenchFile, flags: dict[str, str]) -> dict[OwnRole, Device | None]:
    if "vna" in flags and "generator" in flags:
        raise UsageError("A network analyser has its own source. Leave out --generator.")
    own = read_own_devices(Path(flags["devices"])) if "devices" in flags else {}
    devices: dict[OwnRole, Device | None] = {"positioner": own.get("positioner")}
    for role, its_flags in FLAGS.items():
        naming = [flag for flag in its_flags if flag in flags] + ["devices"] * (role in own)
        if len(naming) > 1:
            raise UsageError(f"{_listed(naming)} each name the {role}. Give one of them.")
        if role in own:
            if role == "receiver" and "band" in flags:
                raise UsageError(
                    "--band does not reach --devices. Give the receiver `frequencies`."
                )
            devices[role] = own[role]
        elif role == "surface":
            devices[role] = read_surface(file.surface, flags.get("irs"))
        else:
            devices[role] = read_instrument(role, getattr(file, role), flags)
    if devices["transmitter"] and devices["receiver"]:
        devices["receiver"] = leaving_the_sending(devices["receiver"])
    return devices


def _read_top_level(root: Node) -> BenchFile:
    if not isinstance(root.value, dict):
        raise root.error(
            "this is not a bench file, which has lines like `frequency: 5.53 GHz`, with a space "
            "after each colon. `otadiag init` writes one"
        )
    # First, since a later format may have keys that would be called misspelt.
    version = root.get("format")
    known = [f"{number}{point}" for number in range(1, FORMAT + 1) for point in ("", ".0")]
    if version and not any(map(version.says, known)):
        raise version.error(
            f"this otadiag reads up to format {FORMAT}; upgrade it to read a later one"
        )
    return read(root, BenchFile)


def _listed(flags: Iterable[str]) -> str:
    return " and ".join(f"--{name}" for name in flags)
