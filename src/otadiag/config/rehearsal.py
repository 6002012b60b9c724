"""A copy of a bench file that reaches emulators, and none of the file's own devices.

It lies beside the file, so that paths still hold, and it has a calibration of its own.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import yaml

from otadiag.config.description import Description
from otadiag.config.devices import as_section
from otadiag.config.document import read_document
from otadiag.config.loading import describe
from otadiag.config.node import Node
from otadiag.errors import UsageError
from otadiag.model.text import fold
from otadiag.storage.files import write_atomically

HEADING = b"# Written by `otadiag emulate`, which removes it when it ends.\n"
ANY_PORT = "unnamed"
_OF_THE_REAL_INSTRUMENT = ("commands", "dialect", "transmit_port", "receive_ports")
_TEXT, _NULL, _LIST, _SECTION = (f"tag:yaml.org,2002:{t}" for t in ("str", "null", "seq", "map"))


class Original:
    def __init__(self, path: Path) -> None:
        self._path, self._root = path, read_document(path)
        self.description: Description = describe(self._root, {})
        if self.description.simulated:
            raise UsageError(f"{path} is simulated, so it needs no emulator. Use it as it is.")
        if self.description.surface is None:
            self.description = describe(self._root, {"irs": ANY_PORT})

    def driver(self, role: str) -> str | None:
        driver = self._section(role).get("driver")
        return str(driver.value).lower() if driver else None

    @contextmanager
    def copy(
        self, ports: Mapping[str, str], instruments: Mapping[str, Mapping[str, str | list[str]]]
    ) -> Iterator[Path]:
        """`ports` has an emulator for each board's address, and `instruments` each role's keys."""
        path = self._path.with_name(f"{self._path.stem}.emulated.yaml")
        with suppress(OSError), path.open("rb") as existing:
            if existing.readline() != HEADING:
                raise UsageError(f"{path} is in the way of the emulator's bench file. Rename it.")
        surface = _readdressed(self._section("surface"), ports)
        if ANY_PORT in ports:
            surface = _changed(surface, {"address": Node(ports[ANY_PORT])})
        sections = {"surface": surface}
        for role, keys in instruments.items():
            new = {key: _node(value) for key, value in keys.items()}
            sections[role] = _changed(self._section(role), new, *_OF_THE_REAL_INSTRUMENT)
        root = _changed(self._root, sections, "calibration", "receiver", "transmitter")
        write_atomically(path, HEADING + yaml.serialize(_yaml(root), allow_unicode=True).encode())
        try:
            yield path
        finally:
            with suppress(OSError):
                path.unlink()

    def _section(self, role: str) -> Node:
        return as_section(self._root.get(role) or Node({}))


def _node(value: str | list[str]) -> Node:
    return Node(value if isinstance(value, str) else [Node(item) for item in value])


def _changed(section: Node, new: dict[str, Node], *dropped: str) -> Node:
    gone = {fold(key) for key in (*new, *dropped)}
    kept = {key: node for key, node in section.entries.items() if fold(key) not in gone}
    return replace(section, value=kept | new)


def _readdressed(node: Node, ports: Mapping[str, str], key: str = "") -> Node:
    if isinstance(node.value, list):
        return replace(node, value=[_readdressed(item, ports) for item in node.value])
    if isinstance(node.value, dict):
        return replace(node, value={k: _readdressed(v, ports, k) for k, v in node.value.items()})
    if fold(key) != "address":
        return node
    unused = next(iter(ports.values()))  # such as one that every tile overrides
    return Node(ports.get(node.value) or ports.get(node.value.strip(), unused))


def _yaml(node: Node) -> yaml.Node:
    if isinstance(node.value, list):
        return yaml.SequenceNode(_LIST, [_yaml(item) for item in node.value])
    if isinstance(node.value, dict):
        pairs = [(_yaml(Node(key)), _yaml(child)) for key, child in node.value.items()]
        return yaml.MappingNode(_SECTION, pairs)
    if not node.quoted and node.value.lower() in ("null", "~"):  # quotes would make it text
        return yaml.ScalarNode(_NULL, node.value if node.value == "~" else "null")
    return yaml.ScalarNode(_TEXT, node.value, style='"' if node.quoted else None)
