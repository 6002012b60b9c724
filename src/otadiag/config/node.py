"""A value of the bench file, which knows where it was written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from otadiag.errors import ConfigError, UsageError
from otadiag.model.text import fold, shortened


@dataclass(frozen=True)
class Node:
    """Scalars stay text: only the setting that they are read into says what they mean."""

    value: "str | list[Node] | dict[str, Node]"
    file: Path | None = None
    line: int = 0
    name: str = ""
    """The keys that lead here, such as `receiver.power`, or the flag that gave the value."""
    quoted: bool = False

    @property
    def entries(self) -> dict[str, "Node"]:
        return self.value if isinstance(self.value, dict) else {}

    def get(self, key: str) -> "Node | None":
        return next((node for own, node in self.entries.items() if fold(own) == fold(key)), None)

    def at(self, key: str) -> "Node":
        """The entry, or this node if there is none: the place to blame for a setting."""
        return self.get(key) or self

    def with_defaults(self, section: "Node") -> "Node":
        """This section, with those of another's entries that it does not have itself."""
        own = {fold(key) for key in self.entries}
        added = {key: node for key, node in section.entries.items() if fold(key) not in own}
        return replace(self, value=added | self.entries)

    def says(self, word: str) -> bool:
        return isinstance(self.value, str) and fold(self.value) == fold(word)

    def describe(self, message: str) -> str:
        place = f"{self.file}, line {self.line}" if self.file else ""
        ending = "" if message.endswith((".", "?")) else "."
        return ": ".join(filter(None, (place, shortened(self.name), message + ending)))

    def error(self, message: str) -> ConfigError:
        return ConfigError(self.describe(message))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to whatever is refused inside."""
        try:
            yield
        except UsageError as error:
            if self.file and str(error).startswith(f"{self.file}, line "):
                raise
            raise self.error(str(error)) from error
