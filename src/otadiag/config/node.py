"""A value of the bench file, which knows where it was written."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from otadiag.errors import ConfigError, UsageError


def fold(name: str) -> str:
    """What is left of a key or a choice when case and word separators do not count."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", name.strip()).casefold()


def suggest(written: str, names: Iterable[str]) -> str:
    """The mend for a name that is not among `names`."""
    by_fold = {fold(name): name for name in names}
    close = get_close_matches(fold(written), by_fold, n=1, cutoff=0.7)
    if close:
        return f"Did you mean {by_fold[close[0]]!r}?"
    return f"Use one of: {', '.join(by_fold.values())}."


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
        return ": ".join(filter(None, (place, self.name, message + ending)))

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
