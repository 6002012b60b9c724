"""The commented bench files that `otadiag init` writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import yaml

from otadiag.config.calibration_section import beside
from otadiag.config.devices import driver_of
from otadiag.config.loading import FORMAT
from otadiag.config.simulator_section import built_in_simulation

_PRESET_PANEL = """\
# 16x16 elements of one bit. For another panel, give its columns, rows and reflections here.
panel: opensourceris
"""
_NO_WAIT = """\
# settling_time: 2 ms       # the wait after each pattern; `otadiag timing` measures it"""
_BLIND_WAIT = """\
settling_time: 20 ms        # with no `ack`, only this wait keeps a reading with its pattern"""
_INSTRUMENT_SETTINGS = {
    "vna": """\
  # power: -10 dBm
  # max_power: 0 dBm        # a higher power is refused
  # if_bandwidth: 1 kHz     # narrower is slower and less noisy
  # transmit_port: 1
  # receive_ports: [2]      # one for each receive antenna
""",
    "pluto": """\
  # tx_gain: -20 dB
  # max_tx_gain: -10 dB     # a higher gain is refused
  # antennas: 1             # 2 uses the second receiver of a Rev C
""",
    "sdr": """\
  # tx_gain: -20 dB         # from the radio's highest gain
  # max_tx_gain: -10 dB     # a higher gain is refused
  # antennas: 1
""",
    "litevna": """\
  # points: 2               # averaged into one reading
""",
    "spectrum": """\
  # resolution_bandwidth: 100 kHz
  # sweep_time: 5 ms        # a reading is the mean power over it
""",
    "generator": """\
  # power: -10 dBm
  # max_power: 0 dBm        # a higher power is refused
""",
}


@dataclass(frozen=True)
class OwnBoard:
    """One that is not the OpenSourceRIS. With no `encoding`, it has that board's protocol."""

    columns: int
    rows: int
    states: int = 2
    reflections: Sequence[str] = ()
    """Each as the bench file writes it."""
    encoding: str | None = None
    frame: Mapping[str, str] = field(default_factory=dict)
    """Those of its `prefix`, `suffix` and `ack` that it has."""


def hardware_file(
    path: Path, frequency: float, addresses: Mapping[str, str], board: OwnBoard | None = None
) -> str:
    """`addresses` are by flag, or by an instrument's driver. One of them is a receiver's."""
    irs = addresses.get("irs")
    port = f"address: {_quoted(irs)}" if irs else "# address: COM3"
    instruments = "".join(
        f"{'transmitter' if flag == 'generator' else 'receiver'}:\n"
        f"  driver: {driver_of(flag, address)}\n"
        f"  address: {_quoted(address)}\n"
        f"{_INSTRUMENT_SETTINGS[driver_of(flag, address)]}\n"
        for flag, address in addresses.items()
        if flag != "irs"
    )
    return f"""\
# An otadiag bench file: docs/bench-file.md describes every setting.
# To change a setting that is behind a #, remove the # and the space after it.
format: {FORMAT}

frequency: {frequency / 1e9:.12g} GHz
{_BLIND_WAIT if board and board.encoding and "ack" not in board.frame else _NO_WAIT}

{_own_panel(board) if board else _PRESET_PANEL}
surface:
  driver: {"frame" if board and board.encoding else "opensourceris"}
  {port:<25} # --irs overrides it
{_frame(board) if board and board.encoding else ""}
{instruments}\
# `otadiag calibrate` saves to {beside(path).name!r} beside this file, and
# `otadiag diagnose` uses that once it is there. To keep it elsewhere, name the file:
# calibration: golden.npz
"""


def _own_panel(board: OwnBoard) -> str:
    states = f"  states: {board.states:<17} # evenly spaced phases; or give their `reflections`\n"
    if board.reflections:
        states = "  reflections:\n" + "".join(f"    - {entry}\n" for entry in board.reflections)
    return f"""\
panel:
  columns: {board.columns}
  rows: {board.rows}
{states}\
  # pitch: [25 mm, 25 mm]   # between columns, and between rows
  # unpopulated: [{{column: 1, row: 1}}]
"""


def _frame(board: OwnBoard) -> str:
    given = "".join(f"  {key}: {_escaped(text)}\n" for key, text in board.frame.items())
    return f"""\
  encoding: {board.encoding:<15} # docs/boards.md has checksums, lengths and more
{given}\
  # baud_rate: 115200
  # startup_time: 0 s       # an Arduino resets when its port opens, and needs 2 s or more
  # order: rows             # or columns; `otadiag wiring` finds any order
  # serpentine: false
  # mirror: none            # or left-right, top-bottom or both
"""


def simulated_file(frequency: float, faults: str) -> str:
    """The chamber of `--sim`."""
    scene = built_in_simulation().scene
    settings = (
        (f"seed: {scene.seed}", "places the antennas; --seed draws the unit and its faults"),
        (f"antennas: {scene.antennas}", "that receive"),
        (f"snr: {scene.snr_db:g} dB", "of one element, at one antenna"),
        (f"direct_path: {scene.direct_path:g}", "leakage past the panel, in average elements"),
        (f"spread: {100 * scene.spread:g}%", "of each element's reflection, from unit to unit"),
        (f"coupling: {scene.coupling:g}", "between neighbouring elements"),
        (
            f"taper: {scene.taper:g}",
            "uneven illumination: the exponent of the horns' cosine pattern",
        ),
        (f"echo: {scene.echo:g}", "off a wall, relative to the line of sight"),
        (f"remount: {1e3 * scene.remount:g} mm", "no unit sits quite where the last one did"),
        (f"drift: {scene.drift:g}", "of the gain, over 1000 readings"),
        (f"jitter: {scene.jitter:g} rad", "of each reading's phase"),
        (f"wild_rate: {100 * scene.wild_rate:g}%", "of readings are spoilt by interference"),
        (f"faults: {_quoted(faults)}", "or none, production, 4x4, {columns: 3-6, rows: 2-5}, ..."),
    )
    section = "\n".join(f"  {setting:<19} # {comment}" for setting, comment in settings)
    return f"""\
# A simulated OpenSourceRIS in a chamber with the flaws of a real one.
# docs/simulator.md describes every setting.
format: {FORMAT}

frequency: {frequency / 1e9:.12g} GHz
panel: opensourceris

simulator:
{section}
"""


def _escaped(text: str) -> str:
    return str(yaml.safe_dump(text, default_style='"', width=inf)).strip()


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
