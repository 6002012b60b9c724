"""The folder through which a lab's own script is given patterns, and answers with readings."""

import json
from dataclasses import dataclass
from pathlib import Path

from otadiag.errors import ConfigError, UsageError
from otadiag.events import Started
from otadiag.model.arrays import Pattern
from otadiag.storage.event_lines import decode_started, encode_event
from otadiag.storage.files import read_limited, unreadable, write_atomically
from otadiag.storage.importers.arrays import ARRAY_SUFFIXES
from otadiag.storage.importers.tables import TABLE_SUFFIXES
from otadiag.storage.record import MAX_FIRST_LINE_BYTES
from otadiag.storage.values import MALFORMED

SETTINGS = "plan.json"
_BYTES_A_STATE = 8  # however an editor has spaced them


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
            if file.name == SETTINGS or file.name.lower().startswith(("patterns-", "readings-"))
        ]
        if taken:
            raise UsageError(f"{self.path} already has {taken[0]}. Give --out a new folder.")
        write_atomically(self.settings_file, json.dumps(encode_event(started), indent=1).encode())

    def settings(self) -> Started:
        file = self.settings_file
        if not file.is_file():
            raise ConfigError(f"There is no {file}. Give a folder that `otadiag plan` made.")
        data = read_limited(file, "plan", MAX_FIRST_LINE_BYTES)
        try:
            started = decode_started(json.loads(data), str(file))
            if started.panel is None or (started.max_slots or 0) < 1:
                raise ValueError("it has no panel or no budget")
        except ConfigError:
            raise
        except MALFORMED as error:
            raise ConfigError(f"{file} is damaged. Restore it, or plan again.") from error
        return started

    def patterns_file(self, number: int) -> Path:
        return self.path / f"patterns-{number}.csv"

    def keep_patterns(self, number: int, patterns: Pattern) -> None:
        """Write a round's patterns, or check that they are those which were handed out."""
        file = self.patterns_file(number)
        lines = [",".join(map(str, pattern.ravel().tolist())).encode() for pattern in patterns]
        if file.exists():
            data = read_limited(file, "file of patterns", _BYTES_A_STATE * patterns.size)
            if data.split() != lines:
                raise ConfigError(
                    f"{file} is not what the earlier files now lead to: one of them was changed, "
                    f"or otadiag was. Undo that, or move away the patterns and readings of round "
                    f"{number} and later, and analyse again."
                )
        elif readings := self.readings_file(number):
            raise ConfigError(f"{readings} has no {file.name}. Restore that, or move it away too.")
        else:
            write_atomically(file, b"\n".join(lines) + b"\n")

    def readings_file(self, number: int) -> Path | None:
        """Or folder. None if the round has not been answered."""
        named = [file for file in self._files() if file.stem.lower() == f"readings-{number}"]
        readable = (*ARRAY_SUFFIXES, *TABLE_SUFFIXES)
        found = [file for file in named if file.is_dir() or file.suffix.lower() in readable]
        if named and not found:
            raise ConfigError(f"{named[0]} can't be read. Save it as one of {', '.join(readable)}.")
        if len(found) > 1:
            raise ConfigError(f"{self.path} has {found[0].name} and {found[1].name}. Keep one.")
        return found[0] if found else None

    def _files(self) -> list[Path]:
        try:
            return sorted(self.path.iterdir()) if self.path.exists() else []
        except OSError as error:
            raise unreadable(self.path, "folder", error) from error
