"""The shipped bench files, each wired to emulators of its own devices.

The decoders are the boards' firmware, written from the files' comments and not from the codec.
"""

import json
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import yaml

from otadiag.events import Retry
from otadiag.model.plan import Request
from otadiag.model.presets import lab_board
from otadiag.session.orchestrator import Orchestrator
from otadiag.sim.scene import ELEMENT_PATH, Scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.board import FramedBoardEmulator, OpenSourceRisEmulator
from otadiag_drivers.emulators.datagrams import datagram_port
from otadiag_drivers.emulators.generators import GENERATORS
from otadiag_drivers.emulators.litevna import LiteVnaEmulator
from otadiag_drivers.emulators.meters import METERS
from otadiag_drivers.emulators.pluto import PlutoEmulator
from otadiag_drivers.emulators.terminal import pseudo_terminal
from otadiag_drivers.emulators.vna_families import FAMILIES
from tests.drivers.patience import AMPLE
from tests.drivers.radios import RADIOS

EXAMPLES = Path(__file__).parents[2] / "bench"
QUICK_BOOT = 0.02
TINY_BOARD = lab_board(6, 4)


def quiet_unit(panel, faults="none", antennas=1):
    panel = replace(panel, pitch=panel.pitch or (0.03, 0.03))
    return SimulatedUnit(Scene(panel=panel, seed=3, snr_db=70, antennas=antennas), faults)


def random_patterns(panel, count):
    return np.random.default_rng(count).integers(len(panel.reflections), size=(count, *panel.shape))


def play(bench, patterns, before_each=lambda index: None):
    """The readings, and the retries that they took."""
    events = []

    def plan():
        readings = []
        for index, pattern in enumerate(patterns):
            before_each(index)
            readings.append((yield Request(pattern, "test")))
        return np.array(readings)

    readings = Orchestrator(bench, events.append).run(plan())
    return readings, [event for event in events if isinstance(event, Retry)]


def mismatch(readings, unit, patterns, any_gain=False):
    """The worst reading's error, in units of one element's swing."""
    twin = SimulatedUnit(unit.scene, unit.faults, unit.serial)
    truth, _ = play(twin.bench(), patterns)
    if np.isrealobj(readings):  # powers
        readings, truth = np.sqrt(readings), abs(truth)
    gain = 1
    if any_gain:
        gain = (readings * truth.conj()).sum(axis=0) / (abs(truth) ** 2).sum(axis=0)
    return abs(readings / gain - truth).max() / ELEMENT_PATH


def two_bit_board(unit, mishaps=None):
    def decode(frame):
        if frame[0] != 0xAA:
            return None
        codes = [byte >> shift & 3 for byte in frame[1:] for shift in (6, 4, 2, 0)]
        rows = [codes[start : start + 8] for start in range(0, 64, 8)]
        rows = [row[::-1] if number % 2 else row for number, row in enumerate(rows)]
        return np.array([[{0: 0, 1: 1, 3: 2, 2: 3}[code] for code in row] for row in rows])

    talk = {"ack": b"OK\r\n", "banner": b"READY\r\n", "boot_time": QUICK_BOOT}
    return FramedBoardEmulator(unit, decode, mishaps, length=17, resets_on_open=True, **talk)


def dac_board(unit, mishaps=None):
    """It has no banner, so only its deafness shows a restart."""

    def decode(frame):
        levels = frame.removeprefix(b"SET ").split(b",")
        states = np.zeros((6, 10), int)
        for channel, level in enumerate(levels):
            states[channel % 6, 9 - channel // 6] = [0, 1650, 2300, 4095].index(int(level))
        return states

    return FramedBoardEmulator(unit, decode, mishaps, ack=b"DONE\n", boot_time=None)


def json_board(unit, mishaps=None):
    def decode(frame):
        command = json.loads(frame)
        assert (command["type"], command["cmd"]) == ("command", "APPLY_PATTERN")
        wires = np.array(list(command["wire_bits"]), int).reshape(4, 8)
        assert "".join(map(str, wires[:, :6].flat)) == command["cell_bits"]
        return wires[:, :6]

    reply = b'{"type": "ack", "gpio": {"ready": true}}\n{"type": "telemetry"}\n'
    return FramedBoardEmulator(unit, decode, mishaps, ack=reply)


def udp_crc_board(unit, mishaps=None):
    def decode(frame):
        register = 0xFFFF  # Modbus's CRC, which leaves 0 when it is run over itself too
        for bit in np.unpackbits(np.frombuffer(frame[2:], np.uint8), bitorder="little").tolist():
            register = register >> 1 ^ (0xA001 if (register ^ bit) & 1 else 0)
        if frame[:3] != b"\xaa\x55\x14" or register:
            return None
        outputs = np.unpackbits(np.frombuffer(frame[3:-2], np.uint8)).reshape(10, 16)
        return outputs[:, :12].astype(int)

    return FramedBoardEmulator(unit, decode, mishaps, length=25, ack=b"\x06")


def openris_controller(unit, mishaps=None):
    def decode(frame):
        bits = np.array([line.split() for line in frame[2:].decode().split(";")], int)
        upright = np.rot90(bits, 2)  # the example client turns its 16 by 32 bits
        left = 16 * (int(frame[:2]) - 1)
        states = unit.states.copy()
        states[:, left : left + 16] = (upright[:, 1::2] + 2 * upright[:, ::2]).T
        return states

    return FramedBoardEmulator(unit, decode, mishaps, length=1025, ack=b"a")


class HalfOfUnit:
    """What one 16x16 board drives of a wider unit."""

    def __init__(self, unit, left, upside_down):
        self.unit, self.serial = unit, left
        self.area = np.s_[:, left : left + 16]
        self.flip = np.s_[::-1, ::-1] if upside_down else np.s_[:, :]
        self.scene = SimpleNamespace(panel=SimpleNamespace(shape=(16, 16)))

    @property
    def states(self):
        return self.unit.states[self.area][self.flip]

    def apply(self, states):
        whole = self.unit.states.copy()
        whole[self.area] = states[self.flip]
        self.unit.apply(whole)


def two_opensourceris(unit):
    halves = HalfOfUnit(unit, 0, upside_down=False), HalfOfUnit(unit, 16, upside_down=True)
    return [OpenSourceRisEmulator(half) for half in halves]


BOARDS = {
    "opensourceris-vna": lambda unit: [OpenSourceRisEmulator(unit)],
    "two-bit-board": lambda unit: [two_bit_board(unit)],
    "dac-board": lambda unit: [dac_board(unit)],
    "json-board": lambda unit: [json_board(unit)],
    "udp-crc-board": lambda unit: [udp_crc_board(unit)],
    "openris-tiles": lambda unit: [openris_controller(unit)],
    "opensourceris-tiles": two_opensourceris,
}
RECEIVERS = {**FAMILIES, "pluto": PlutoEmulator, "litevna": LiteVnaEmulator}


def serve_instruments(stack, name, unit):
    """The bench file's sections that reach them, and the emulator that transmits.

    `name` is one of RECEIVERS or RADIOS, or `generator+meter` from GENERATORS and METERS.
    """
    maker, _, meter_name = name.rpartition("+")
    if meter_name in RADIOS:
        radio = RADIOS[meter_name]
        meter = stack.enter_context(radio.emulator(unit))
        receiver = radio.section(meter)
        receiver.pop("transmit", None)  # a generator beside it must be enough
    elif not maker:
        meter = stack.enter_context(RECEIVERS[name](unit))
        ports = {"driver": "vna", "receive_ports": list(range(2, 2 + unit.antennas))}
        receiver = {"driver": name} if name == "litevna" else ports
    if not maker:
        return {"receiver": receiver | reaching(meter)}, meter
    source = stack.enter_context(GENERATORS[maker](unit))
    if meter_name in RADIOS:  # which receive whatever the unit's own switch lets through
        switch = source.change
        source.change = lambda *new: switch(*new) or setattr(unit, "transmitting", source.rf_on)
    else:
        meter = stack.enter_context(METERS[meter_name](unit, generator=source))
        receiver = {"driver": "spectrum"}
    transmitter = {"driver": "generator", **reaching(source)}
    return {"receiver": receiver | reaching(meter), "transmitter": transmitter}, source


def reaching(emulator):
    return {"address": emulator.address, "timeout": f"{AMPLE} s"}


@dataclass
class Wired:
    path: Path
    unit: SimulatedUnit
    rf_on: Callable[[], bool]


@contextmanager
def wired(example, receiver="keysight-pna", *, faults="none", antennas=1, pty=False, small=False):
    """A copy of an example bench file, in the current folder, whose addresses are our emulators."""
    source = EXAMPLES / f"{example}.yaml"
    file, panel = yaml.safe_load(source.read_text()), load_setup(source).panel
    if small and example == "opensourceris-vna":
        file["panel"], panel = {"preset": "opensourceris", "columns": 6, "rows": 4}, TINY_BOARD
    unit = quiet_unit(panel, faults, antennas)
    with ExitStack() as stack:
        boards = [stack.enter_context(board) for board in BOARDS[example](unit)]
        surface = file["surface"]
        sections = [surface] if "address" in surface else surface["tiles"]
        for section, board in zip(sections, boards, strict=True):
            is_udp = section["address"].startswith("udp:")
            link = datagram_port if is_udp else pseudo_terminal if pty else None
            section["address"] = stack.enter_context(link(board)) if link else board.address
        instruments, source = serve_instruments(stack, receiver, unit)
        file |= instruments
        surface.get("each", surface)["timeout"] = f"{AMPLE} s"
        file["settling_time"] = "0 ms"
        path = Path("wired.yaml")
        path.write_text(yaml.safe_dump(file))
        yield Wired(path, unit, lambda: getattr(source, "rf_on", False))
