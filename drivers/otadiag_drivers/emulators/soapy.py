"""A simulated unit behind the real SoapySDR library, by way of the module in soapy_module.cpp."""

import subprocess
import threading
from collections.abc import Mapping
from io import BufferedReader
from pathlib import Path

import numpy as np

from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.emulators.server import LoopbackServer, Send
from otadiag_drivers.emulators.soapy_makes import MAKES
from otadiag_drivers.emulators.soapy_radio import (
    PORTS,
    RX,
    TX,
    USRP,
    Model,
    SoapyRadio,
)
from otadiag_drivers.emulators.soapy_streams import HAS_TIME, EmulatedStreams, Mishap

BYTES_A_SAMPLE = 8
MODULE_SOURCE = Path(__file__).with_name("soapy_module.cpp")


def build_module(folder: Path) -> None:
    """Compile the module into `folder`, which `SOAPY_SDR_PLUGIN_PATH` must then name."""
    options = ["-std=c++17", "-shared", "-fPIC", "-o", str(folder / "libotadiagSupport.so")]
    subprocess.run(["g++", *options, str(MODULE_SOURCE), "-lSoapySDR"], check=True)


class SoapyEmulator(LoopbackServer):
    """A radio with a receiver for each of the unit's antennas.

    `mishaps` maps a capture's number, counted from 1, to what goes wrong with it. With `tone`,
    another source sends at that frequency while the unit's own switch is on. `replies` maps the
    start of a request to the line that answers it instead, or to None for no answer at all.
    """

    def __init__(
        self,
        unit: SimulatedUnit,
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        model: Model = USRP,
        seed: int = 0,
        tone: float | None = None,
    ) -> None:
        super().__init__()
        self.address = f"driver=otadiag,port={self.port}"
        radio, streams = MAKES.get(model.driver, (SoapyRadio, EmulatedStreams))
        self.radio = radio(unit, model, seed, tone)
        self.streams = streams(self.radio, mishaps or {})
        self.replies: dict[str, str | None] = {}
        self.stream_channels: dict[int, int] = {}
        """By direction."""
        self._closing = threading.Event()

    @property
    def rf_on(self) -> bool:
        return self.plugged and self.radio.rf_on

    def close(self) -> None:
        self._closing.set()
        super().close()

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        while (line := rfile.readline().decode()) and self.plugged:
            reply, samples = self._obey(line.split(), rfile)
            for start, instead in self.replies.items():
                if line.startswith(start):
                    if instead is None:
                        self._closing.wait()
                        return
                    reply, samples = instead, b""
            send(f"{reply}\n".encode() + samples)

    def _obey(self, words: list[str], rfile: BufferedReader) -> tuple[object, bytes]:
        streams = self.streams
        match words:
            case ["read", channels, most, timeout]:
                code, flags, time, samples = streams.read(int(most), int(timeout))
                return f"{code} {flags} {time}", samples[: int(channels)].tobytes()
            case ["write", count, flags_text, time_text]:
                data = rfile.read(self.stream_channels[TX] * int(count) * BYTES_A_SAMPLE)
                sent = np.frombuffer(data, np.complex64).reshape(-1, int(count)).sum(axis=0)
                return streams.write(sent, int(flags_text), int(time_text)), b""
            case ["activate", direction, *rest] if int(direction) == RX:
                return streams.activate(*map(int, rest)), b""
            case ["deactivate", direction] if int(direction) == RX:
                return streams.deactivate(), b""
            case ["status"]:
                code, time = streams.status()
                return f"{code} {HAS_TIME} {time}", b""
            case ["time"]:
                return streams.clock(), b""
        return self._setting(words), b""

    def _setting(self, words: list[str]) -> object:
        radio, model = self.radio, self.radio.model
        match words:
            case ["get", name, direction, channel]:
                return radio.settings[name, int(direction), int(channel)]
            case ["set", name, direction, channel, value]:
                radio.write(name, int(direction), int(channel), value)
            case ["open"]:
                self.stream_channels = {}
            case ["stream", direction, channels]:
                self.stream_channels[int(direction)] = int(channels)
                if int(direction) == RX:
                    self.streams.set_up()
                if sum(self.stream_channels.values()) == 3 and not model.takes_three_channels:
                    return "!it needs as many transmitters as receivers"
            case ["channels", direction]:
                return radio.chains if int(direction) == RX else model.transmitters
            case ["ports", direction]:
                return " ".join(PORTS[int(direction)])
            case ["gain_range", direction]:
                return " ".join(map(str, model.gain_ranges[int(direction)]))
            case ["stage_range", stage]:
                return f"0 {model.rx_stages[stage]}"
        return {
            "driver": model.driver,
            "model": model.name,
            "info": f"mboard_serial={EMULATED_SERIAL}, fw_version=8.0",
            "stages": " ".join(model.rx_stages),
            "full_duplex": int(model.full_duplex),
            "has_clock": int(model.has_clock),
            "frequency_range": " ".join(map(str, model.frequencies)),
        }.get(words[0], 0)
