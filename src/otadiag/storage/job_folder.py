"""The folder through which a lab's own script is given patterns, and answers with readings."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError, UsageError
from otadiag.events import Ended, Started
from otadiag.inference.examination import Block
from otadiag.inference.section import sections_of
from otadiag.model.arrays import Pattern
from otadiag.model.panel import Panel
from otadiag.storage.event_lines import decode_mask, decode_started, encode_event, encode_mask
from otadiag.storage.files import read_limited, unreadable, write_atomically
from otadiag.storage.importers.arrays import ARRAY_SUFFIXES
from otadiag.storage.importers.tables import EXPORT_SUFFIXES, TABLE_SUFFIXES
from otadiag.storage.record import MAX_FIRST_LINE_BYTES
from otadiag.storage.values import MALFORMED, check_format, decoding

SETTINGS, VERDICT = "plan.json", "verdict.json"
TOSSES_FORMAT = 1
MAX_PATTERNS_BYTES = 2**31


@dataclass(frozen=True)
class JobFolder:
    path: Path

    @property
    def settings_file(self) -> Path:
        return self.path / SETTINGS

    @property
    def element_files(self) -> list[Path]:
        return [self.path / f"elements{suffix}" for suffix in (".npz", ".mat", ".csv")]

    def start(self, started: Started) -> None:
        taken = [
            file.name
            for file in self._files()
            if file.name in (SETTINGS, VERDICT)
            or file.name.lower().startswith(("patterns-", "readings-", "tosses-"))
        ]
        if taken:
            raise UsageError(f"{self.path} already has {taken[0]}. Plan into a new folder.")
        write_atomically(self.settings_file, json.dumps(encode_event(started), indent=1).encode())

    def settings(self) -> Started:
        file = self.settings_file
        if not file.is_file():
            raise ConfigError(f"There is no {file}. Give a folder that `otadiag plan` made.")
        data = read_limited(file, "plan", MAX_FIRST_LINE_BYTES)
        with decoding(f"{file} is damaged. Restore it, or plan again."):
            started = decode_started(json.loads(data), str(file))
            if started.panel is None or (started.max_slots or 0) < 1:
                raise ValueError("it has no panel or no budget")
        return started

    def patterns_file(self, number: int) -> Path:
        return self.path / f"patterns-{number}.csv"

    def tosses_file(self, number: int) -> Path:
        return self.path / f"tosses-{number}.json"

    def write_round(self, number: int, blocks: Sequence[Block]) -> None:
        """The patterns go last, so that none are handed out without their tosses."""
        patterns = np.vstack([block.patterns for block in blocks])
        fields = {
            "format": TOSSES_FORMAT,
            "patterns": sha256(patterns.astype(np.uint8).tobytes()).hexdigest(),
            "blocks": [
                {"section": b.section, "phases": b.phases, "tossed": [*map(encode_mask, b.tossed)]}
                for b in blocks
            ],
        }
        write_atomically(self.tosses_file(number), json.dumps(fields).encode())
        self.write_patterns(number, patterns)

    def write_patterns(self, number: int, patterns: Pattern) -> None:
        lines = [",".join(map(str, pattern.ravel().tolist())) for pattern in patterns]
        write_atomically(self.patterns_file(number), ("\n".join(lines) + "\n").encode())

    def patterns(self, number: int, panel: Panel) -> Pattern | None:
        """[slot, position]. None if the round has not been handed out."""
        file = self.patterns_file(number)
        if not file.exists():
            if readings := self.readings_file(number):
                raise ConfigError(
                    f"{readings} has no {file.name}. Restore it, or move that away too."
                )
            return None
        data = read_limited(file, "file of patterns", MAX_PATTERNS_BYTES)
        try:
            lines = data.decode("utf-8-sig").split() or ["none"]
            patterns = np.loadtxt(lines, np.uint8, delimiter=",", ndmin=2)
        except ValueError as error:
            raise self.changed(number) from error
        if patterns.shape[1] != panel.size or patterns.max() >= len(panel.reflections):
            raise self.changed(number)
        return patterns

    def blocks(self, number: int, patterns: Pattern, panel: Panel) -> list[Block]:
        file, sections, blocks = self.tosses_file(number), sections_of(panel), []
        with decoding(f"{file} is damaged. Restore it, or plan again."):
            fields = json.loads(read_limited(file, "file of tosses", MAX_PATTERNS_BYTES))
            check_format(fields, TOSSES_FORMAT, str(file))
            if fields["patterns"] != sha256(patterns.tobytes()).hexdigest():
                raise self.changed(number)
            for block in fields["blocks"]:
                phases = tuple(map(str, block["phases"]))
                own, patterns = np.split(patterns, [len(phases)])
                tossed = np.array([decode_mask(text, panel) for text in block["tossed"]])
                section = range(len(sections)).index(block["section"])
                blocks.append(Block(phases, own, tossed.reshape(own.shape), section))
            if len(patterns):
                raise ValueError("it lacks some slots")
        return blocks

    def changed(self, number: int) -> ConfigError:
        return ConfigError(
            f"{self.patterns_file(number)} was changed since otadiag wrote it. Undo that, or move "
            f"away the patterns and readings of round {number} and later, and analyse again."
        )

    def slots_of_verdict(self) -> int | None:
        """On how many the stored verdict rests, if there is one."""
        with suppress(OSError, *MALFORMED):
            return int(json.loads((self.path / VERDICT).read_bytes())["slots"])
        return None

    def keep_verdict(self, ended: Ended | None) -> None:
        """A job that goes on has none. A folder that has this one already may be read-only."""
        file = self.path / VERDICT
        data = ended and json.dumps(encode_event(ended)).encode()
        if data is None and self.slots_of_verdict() is not None:
            file.unlink()
        elif data and not (file.is_file() and file.read_bytes() == data):
            write_atomically(file, data)

    def readings_file(self, number: int) -> Path | None:
        """Or folder. None if the round has not been answered."""
        named = [file for file in self._files() if file.stem.lower() == f"readings-{number}"]
        readable = (*ARRAY_SUFFIXES, *TABLE_SUFFIXES)
        found = [file for file in named if file.is_dir() or file.suffix.lower() in readable]
        if named and not found:
            raise ConfigError(f"{named[0]} can't be read. Save it as one of {', '.join(readable)}.")
        found = [file for file in found if file.suffix.lower() not in EXPORT_SUFFIXES] or found
        if len(found) > 1:
            raise ConfigError(f"{self.path} has {found[0].name} and {found[1].name}. Keep one.")
        return found[0] if found else None

    def _files(self) -> list[Path]:
        try:
            return sorted(self.path.iterdir()) if self.path.exists() else []
        except OSError as error:
            raise unreadable(self.path, "folder", error) from error
