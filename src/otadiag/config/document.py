"""YAML text to nodes, within limits, and with a mend for each slip that people make."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from otadiag.config.node import Node
from otadiag.errors import ConfigError
from otadiag.model.sizes import MAX_BENCH_FILE_BYTES
from otadiag.model.text import fold
from otadiag.storage.importers.text import read_text

MAX_DEPTH = 20
MAX_VALUES = 200_000  # with the aliases written out
VALUE_LENGTH = 100  # characters; a longer text counts as several values

_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_UNTAGGED = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map")}
_NESTING = "levels of nesting"
_MERGE_KEY = "<<"
_QUOTE_IT = "put the value in 'single quotes'"
_KEY_MEND = "Write the key, a colon, a space, then the value."
_SYNTAX_MENDS = (
    (r"^ *\t", "Indent with spaces, not tabs."),
    (r'"[^"]*\\', "In \"double quotes\" a backslash is special; put a path in 'single quotes'."),
    (r"^\s*\w+(:\S|\s*=)", _KEY_MEND),
    (r"[:,]\s+[*&!@`%?|>,]", f"A value starts with a special character; {_QUOTE_IT}."),
    (r"^```", "Remove the ``` lines."),
    (r"\t", "Use spaces, not tabs."),
)


def read_document(path: Path) -> Node:
    return parse_document(read_text(path, "bench file", MAX_BENCH_FILE_BYTES), path)


def parse_document(text: str, path: Path) -> Node:
    text = re.sub("[\u00a0\u2007\u202f\u2028\u2029\x85]", " ", text)  # pasted from a web page
    if control := re.search("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        place = Node("", path, text.count("\n", 0, control.start()) + 1)
        raise place.error(f"remove the control character {control[0]!r}")
    try:
        documents = list(yaml.compose_all(text, _Loader))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n"), path) from error
    if not documents:
        raise ConfigError(f"The bench file {path} is empty. `otadiag init` writes one.")
    reader = _Reader([*text.split("\n"), ""], path)
    for extra in documents[1:]:
        if extra.value != "":
            raise reader.place(extra, "").error("a second document begins; remove the ---")
    return reader.node(documents[0], reader.place(documents[0], ""), depth=0)


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str], path: Path) -> ConfigError:
    found = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    began = min(error.context_mark.line, found) if error.context_mark else found
    if "nesting" in (error.problem or ""):
        return _over_limit(Node("", path, found + 1), MAX_DEPTH, _NESTING)
    unclosed = "block" not in (error.context or "block") and "plain" not in (error.context or "")
    for index in (found, max(found - 1, 0), began):
        for pattern, mend in _SYNTAX_MENDS:
            if re.search(pattern, lines[index].split(" #")[0]):
                return Node("", path, index + 1).error(f"this is not valid YAML. {mend}")
    mend = "Close any open bracket or quote" if unclosed else "Indent it like its neighbours"
    return Node("", path, (began if unclosed else found) + 1).error(
        f"this is not valid YAML ({error.problem}). {mend}, and check the colons on this line and "
        "the one above"
    )


def _over_limit(place: Node, limit: int, what: str) -> ConfigError:
    return replace(place, name="").error(f"over the limit of {limit} {what}; simplify the file")


class _Loader(_Parser):  # type: ignore[misc]
    """libyaml's composer recurses in C, so deep nesting would crash the process."""

    depth = 0

    def descend_resolver(self, parent: yaml.Node, _index: object) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH + 1:
            raise yaml.MarkedYAMLError(problem=_NESTING, problem_mark=parent.start_mark)

    def ascend_resolver(self) -> None:
        self.depth -= 1


@dataclass
class _Reader:
    """Writes the aliases out, and gives each value its line and its name."""

    lines: list[str]
    path: Path
    values: int = 0

    def place(self, found: yaml.Node, name: str) -> Node:
        return Node("", self.path, found.start_mark.line + 1, name)

    def node(self, found: yaml.Node, place: Node, depth: int) -> Node:
        self.values += 1 + len(found.value) // VALUE_LENGTH
        if depth > MAX_DEPTH:
            raise _over_limit(place, MAX_DEPTH, _NESTING)
        if self.values > MAX_VALUES:
            raise _over_limit(place, MAX_VALUES, "values, counting each use of an alias")
        mark = found.start_mark
        if found.tag not in _UNTAGGED or self.lines[mark.line].startswith("! ", mark.column):
            raise place.error(f"a ! starts a YAML tag, which is not allowed; {_QUOTE_IT}")
        if isinstance(found, yaml.ScalarNode):
            return _scalar(found, place)
        if isinstance(found, yaml.SequenceNode):
            items = [self.node(i, self.place(i, place.name), depth + 1) for i in found.value]
            return replace(place, value=items)
        entries: dict[str, tuple[str, Node]] = {}
        for key, value in found.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.place(key, place.name).error("a key must be a plain word")
            self.values += len(key.value) // VALUE_LENGTH
            own = self.place(key, f"{place.name}.{key.value}" if place.name else key.value)
            if earlier := entries.get(fold(key.value)):
                raise own.error(f"this key is on line {earlier[1].line} too; keep one of them")
            entries[fold(key.value)] = key.value, self.node(value, own, depth + 1)
        _, merged = entries.pop(_MERGE_KEY, ("", Node({})))
        if not isinstance(merged.value, dict):
            raise merged.error("give one alias of a section, like <<: *board")
        return replace(place, value=dict(entries.values())).with_defaults(merged)


def _scalar(found: yaml.ScalarNode, place: Node) -> Node:
    if not found.style and not found.value:
        # Read as "not set", `ack: #OK` would turn the acknowledgement off.
        if re.search(r"\.[0-9][^.]*$", place.name):
            raise place.error("a comma splits this number; use a decimal point")
        if re.search("[:=]", place.name):
            raise place.error(_KEY_MEND)
        raise place.error(
            "there is no value. Give one ({} is an empty section), or remove the line; if it "
            f"starts with # or &, {_QUOTE_IT}"
        )
    first, last = found.start_mark.line + 1, found.end_mark.line + 1
    if not found.style and place.name and (first != last or first > place.line):
        raise replace(place, line=last).error(
            f"this line runs on from the one above. {_KEY_MEND} Indent it like its neighbours. "
            "Close any open bracket"
        )
    if not found.style and found.value[0] in "“”„‘’":
        raise place.error("these are typographic quotes; retype them as 'plain quotes'")
    return replace(place, value=found.value, quoted=bool(found.style))
