"""The commented bench files that `otadiag init` writes."""

from pathlib import Path

from otadiag.config.calibration_section import beside
from otadiag.config.loading import FORMAT
from otadiag.config.simulator_section import built_in_simulation

_RECEIVER_SETTINGS = {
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
}


def hardware_file(path: Path, frequency: float, irs: str | None, kind: str, address: str) -> str:
    """For an OpenSourceRIS, and a receiver of the `kind` vna or pluto."""
    port = f"address: {_quoted(irs)}" if irs else "# address: COM3"
    return f"""\
# An otadiag bench file: docs/bench-file.md describes every setting.
# To change a setting that is behind a #, remove the # and the space after it.
format: {FORMAT}

frequency: {frequency / 1e9:.12g} GHz
# settling_time: 2 ms       # the wait after each pattern; `otadiag doctor` says if one is needed

# 16x16 elements of one bit. For another panel, give its columns, rows and reflections here.
panel: opensourceris

surface:
  driver: opensourceris
  {port:<25} # --irs overrides it

receiver:
  driver: {kind}
  address: {_quoted(address)}
{_RECEIVER_SETTINGS[kind]}
# `otadiag calibrate` saves to {beside(path).name!r} beside this file, and
# `otadiag diagnose` uses that once it is there. To keep it elsewhere, name the file:
# calibration: golden.npz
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
        (f"taper: {scene.taper:g}", "uneven light: the exponent of the horns' cosine pattern"),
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
# docs/bench-file.md describes every setting.
format: {FORMAT}

frequency: {frequency / 1e9:.12g} GHz
panel: opensourceris

simulator:
{section}
"""


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
