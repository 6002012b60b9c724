"""The flags that name a bench. A command takes them all as one parameter, `bench: BenchFlags`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from otadiag.cli.flags.choices import bench_file

if TYPE_CHECKING:
    from otadiag.station.setup import Setup


def _flag(name: str, metavar: str, about: str) -> Any:
    return Option(name, metavar=metavar, help=about)


_FILE = "The bench file. Otherwise $OTADIAG_BENCH, ./otadiag.yaml, or the user's own."
_BOARD = "The board: COM3, /dev/ttyUSB0, usb:PRODUCT, socket://HOST:PORT or udp://HOST:PORT."
_VNA = "A network analyser, such as TCPIP::HOST::5025::SOCKET, or a LiteVNA's port."
_SPECTRUM = "A spectrum analyser or a power sensor."
_GENERATOR = "A signal generator, as the transmitter."
_DEVICES = (
    "Run this Python file for its surface(panel), receiver(panel), transmitter(panel) or "
    "positioner(panel)."
)

Irs = Annotated[str | None, _flag("--irs", "PORT", _BOARD)]
Vna = Annotated[str | None, _flag("--vna", "RESOURCE", _VNA)]
Pluto = Annotated[str | None, _flag("--pluto", "URI", "An ADALM-Pluto, such as ip:192.168.2.1.")]
Sdr = Annotated[str | None, _flag("--sdr", "ARGS", "A radio through SoapySDR, such as driver=uhd.")]
Spectrum = Annotated[str | None, _flag("--spectrum", "RESOURCE", _SPECTRUM)]
Generator = Annotated[str | None, _flag("--generator", "RESOURCE", _GENERATOR)]


@dataclass(frozen=True, kw_only=True)
class BenchFlags:
    bench: Annotated[Path | None, _flag("--bench", "FILE", _FILE)] = None
    sim: Annotated[bool, Option("--sim", help="Use the built-in simulated bench.")] = False
    irs: Irs = None
    vna: Vna = None
    pluto: Pluto = None
    sdr: Sdr = None
    spectrum: Spectrum = None
    generator: Generator = None
    devices: Annotated[Path | None, _flag("--devices", "FILE.py", _DEVICES)] = None

    def load(self, **more: Any) -> "Setup":
        """`more` goes to `load_setup` too."""
        from otadiag.station.setup import load_setup

        return load_setup(**vars(self), **more)

    @property
    def inputs(self) -> dict[str, Path | None]:
        """The files that will be read, which no output may replace."""
        return {"the bench file": bench_file(self.bench), "the devices file": self.devices}
