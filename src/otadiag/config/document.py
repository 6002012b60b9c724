"""YAML text to nodes, within limits, and with a mend for each slip that people make."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import yaml

from otadiag.config.node import Node
from otadiag.errors import ConfigError
from otadiag.model.sizes import MAX_BENCH_FILE_BYTES
from otadiag.model.text import fold
from otadiag.storage.importers.text import read_text

MAX_DEPTH = 20
MAX_ALIASES = 1000
MAX_VALUES = 200_000  # with the aliases written out

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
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
_GENERAL_MEND = "Check the indentation, colons, brackets and quotes on this line and the one above."


def read_document(path: Path) -> Node:
    return parse_document(read_text(path, "bench file", MAX_BENCH_FILE_BYTES), path)


def parse_document(text: str, path: Path) -> Node:
    text = re.sub("[\u00a0\u2007\u202f\u2028\u2029\x85]", " ", text)  # pasted from a web page
    if control := re.search("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        place = Node("", path, text.count("\n", 0, control.start()) + 1)
        raise place.error(f"remove the control character {control[0]!r}")
    try:
        return _Builder(text, path).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n"), path) from error


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str], path: Path) -> ConfigError:
    found = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    began = min(error.context_mark.line, found) if error.context_mark else found
    if "nesting" in (error.problem or ""):  # the parser looks ahead, and has a limit of its own
        return _over_limit(Node("", path, found + 1), MAX_DEPTH, _NESTING)
    unclosed = "block" not in (error.context or "block") and "plain" not in (error.context or "")
    for index in (found, max(found - 1, 0), began):
        for pattern, mend in _SYNTAX_MENDS:
            if re.search(pattern, lines[index].split(" #")[0]):
                return Node("", path, index + 1).error(f"this is not valid YAML. {mend}")
    place = Node("", path, (began if unclosed else found) + 1)
    return place.error(f"this is not valid YAML ({error.problem}). {_GENERAL_MEND}")


def _over_limit(place: Node, limit: int, what: str) -> ConfigError:
    return replace(place, name="").error(f"over the limit of {limit} {what}; simplify the file")


class _Builder:
    """Works from the parser's events, so no tag is acted on and a limit stops it at once."""

    def __init__(self, text: str, path: Path) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, _Loader)
        self._path = path
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._values = self._aliases = self._deepest = 0

    def document(self) -> Node:
        starts = (event for event in self._events if isinstance(event, yaml.NodeEvent))
        first = next(starts, None)
        if first is None:
            raise ConfigError(f"The bench file {self._path} is empty. `otadiag init` writes one.")
        root = self._build(first, self._place(first, ""), depth=0)
        for extra in starts:
            if getattr(extra, "value", None) != "":
                raise self._place(extra, "").error("a second document begins; remove the ---")
        return root

    def _place(self, event: yaml.Event, name: str) -> Node:
        return Node("", self._path, event.start_mark.line + 1 if event.start_mark else 1, name)

    def _build(self, event: yaml.Event, place: Node, depth: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), place, depth)
        values_before, deepest_before = self._values, self._deepest
        self._deepest = depth
        self._count(place, 1, depth)
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise place.error(f"a ! starts a YAML tag, which is not allowed; {_QUOTE_IT}")
        if isinstance(event, yaml.ScalarEvent):
            node = _scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = replace(place, value=self._items(place, depth + 1))
        else:
            node = self._section(place, depth + 1)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _alias(self, anchor: str, place: Node, depth: int) -> Node:
        if anchor not in self._anchors:
            raise place.error(f"*{anchor} refers to nothing above; if it is text, {_QUOTE_IT}")
        node, values, height = self._anchors[anchor]
        self._aliases += 1
        self._count(place, values, depth + height)
        return replace(node, line=place.line, name=place.name)

    def _count(self, place: Node, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        for count, limit, what in (
            (depth, MAX_DEPTH, _NESTING),
            (self._aliases, MAX_ALIASES, "aliases"),
            (self._values, MAX_VALUES, "values, counting each use of an alias"),
        ):
            if count > limit:
                raise _over_limit(place, limit, what)

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _items(self, parent: Node, depth: int) -> list[Node]:
        return [self._build(e, self._place(e, parent.name), depth) for e in self._children()]

    def _section(self, parent: Node, depth: int) -> Node:
        entries: dict[str, tuple[str, Node]] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._place(event, parent.name).error("a key must be a plain word")
            key = event.value
            place = self._place(event, f"{parent.name}.{key}" if parent.name else key)
            if earlier := entries.get(fold(key)):
                raise place.error(f"this key is on line {earlier[1].line} too; keep one of them")
            entries[fold(key)] = key, self._build(next(self._events), place, depth)
        _, merged = entries.pop(_MERGE_KEY, ("", Node({})))
        if not isinstance(merged.value, dict):
            raise merged.error("give one alias of a section, like <<: *board")
        return replace(parent, value=dict(entries.values())).with_defaults(merged)


def _scalar(event: yaml.ScalarEvent, place: Node) -> Node:
    if not event.style and not event.value:
        # Read as "not set", `ack: #OK` would turn the acknowledgement off.
        if re.search(r"\.[0-9][^.]*$", place.name):
            raise place.error("a comma splits this number; use a decimal point")
        if re.search("[:=]", place.name):
            raise place.error(_KEY_MEND)
        raise place.error(
            "there is no value. Give one ({} is an empty section), or remove the line; if it "
            f"starts with # or &, {_QUOTE_IT}"
        )
    first, last = (m.line + 1 if m else place.line for m in (event.start_mark, event.end_mark))
    if not event.style and place.name and (first != last or first > place.line):
        raise replace(place, line=last).error(
            f"this line runs on from the one above. {_KEY_MEND} Indent it like its neighbours. "
            "Close any open bracket"
        )
    if not event.style and event.value[0] in "“”„‘’":
        raise place.error("these are typographic quotes; retype them as 'plain quotes'")
    return replace(place, value=event.value, quoted=bool(event.style))
