"""Nodes to plain values, led by the types of the settings that they are for.

Led by the text alone, as YAML is, `off` would be false, `010` eight and `1:30` ninety.
"""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from enum import Enum
from importlib.metadata import entry_points
from pathlib import Path, PurePath
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AliasChoices, BaseModel

from otadiag.config.node import Node
from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.text import fold, quoted, shortened, suggest
from otadiag.plugin import Driver, Role, find_driver

MAX_DIGITS = 30


def convert(node: Node, annotation: Any) -> Any:
    """What pydantic should be given for `node`."""
    options = list(_options(annotation))
    if Node in options:
        return node
    if isinstance(node.value, dict):
        return _mapping(node, options)
    if isinstance(node.value, list):
        return _sequence(node.value, options)
    return _scalar(node, node.value, options)


def path_at(node: Node) -> Path:
    """Paths start at the bench file, and may be spelt for Windows."""
    if not isinstance(node.value, str) or not node.value.strip():
        raise node.error("give a file's name")
    if re.search("[\0-\x1f\x85\xa0\u2028\u2029]", node.value):
        raise node.error("a backslash in \"double quotes\" is special; use 'single quotes'")
    try:
        path = Path(node.value.replace("\\", "/")).expanduser()
    except RuntimeError:
        path = Path(node.value)
    return node.file.parent / path if node.file else path


def driver_at(role: Role, name: Node) -> Driver[Any]:
    if not isinstance(name.value, str):
        raise name.error("give the driver's name")
    try:
        return find_driver(role, name.value)
    except ConfigError as error:
        names = [entry.name for entry in entry_points(group=f"otadiag.{role}s")]
        mend = suggest(name.value, names)
        misspelt = name.value.lower() not in map(str.lower, names) and mend.endswith("?")
        raise name.error(f"{error} {mend}" if misspelt else str(error)) from error


def _options(annotation: Any) -> Iterator[Any]:
    """The bare types that an annotation admits."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _options(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    elif hasattr(annotation, "__value__"):  # a `type` statement's alias
        yield from _options(annotation.__value__)
    else:
        yield annotation


def _subclasses(options: list[Any], base: type) -> list[Any]:
    kinds = [(get_origin(option) or option, option) for option in options]
    return [option for kind, option in kinds if isinstance(kind, type) and issubclass(kind, base)]


def _mapping(node: Node, options: list[Any]) -> dict[Any, Any]:
    if models := _subclasses(options, BaseModel):
        written = {fold(key) for key in node.entries}
        return _model(node, max(models, key=lambda model: len(written & _fields(model).keys())))
    arguments = next((get_args(option) for option in _subclasses(options, Mapping)), ())
    key_type, value_type = arguments or (str, Any)
    return {
        convert(Node(key, child.file, child.line, child.name), key_type): convert(child, value_type)
        for key, child in node.entries.items()
    }


def _fields(model: type[BaseModel]) -> dict[str, tuple[str, Any]]:
    """The key that pydantic expects, and its type, for each folded spelling."""
    fields: dict[str, tuple[str, Any]] = {}
    for name, field in model.model_fields.items():
        alias = field.validation_alias
        choices = alias.choices if isinstance(alias, AliasChoices) else [alias or name]
        spellings = [choice for choice in choices if isinstance(choice, str)]
        fields |= {fold(spelling): (spellings[0], field.annotation) for spelling in spellings}
    return fields


def _model(node: Node, model: type[BaseModel]) -> dict[str, Any]:
    fields, values = _fields(model), {}
    extra = model.model_config.get("extra")
    if extra == "allow" and (driver := node.get("driver")):  # a board within a surface
        fields, extra = _fields(driver_at("surface", driver).settings) | fields, "forbid"
    for key, child in node.entries.items():
        if fold(key) not in fields and extra == "forbid":
            names = [name for name, _ in fields.values()]
            raise child.error(f"there is no such setting here. {suggest(key, names)}")
        name, annotation = fields.get(fold(key), (key, Any))
        if name in values:
            raise child.error(f"this means the same as {name!r}; keep one of them")
        values[name] = convert(child, annotation)
    return values


def _sequence(items: list[Node], options: list[Any]) -> list[Any]:
    containers = (o for o in options if get_args(o) and get_origin(o) is not Literal)
    types = [kind for kind in get_args(next(containers, list[Any])) if kind is not Ellipsis]
    return [convert(item, types[min(index, len(types) - 1)]) for index, item in enumerate(items)]


def _scalar(node: Node, text: str, options: list[Any]) -> Any:
    choices = [choice for o in options if get_origin(o) is Literal for choice in get_args(o)]
    choices += [member.value for kind in _subclasses(options, Enum) for member in kind]
    if text in choices:
        return text
    for choice in choices:
        if node.says(str(choice)):
            return choice
    if NoneType in options and not node.quoted and text.lower() in ("null", "~"):
        return None
    if str in options:
        return text
    if _subclasses(options, PurePath):
        return path_at(node)
    if int in options and float not in options:
        return _whole_number(node, units.plain(text))
    if choices and all(get_origin(o) is Literal or o is NoneType for o in options):
        raise node.error(f"{quoted(text)} is not a choice. {suggest(text, map(str, choices))}")
    return text


def _whole_number(node: Node, text: str) -> int | str:
    if re.fullmatch(rf"0x[0-9a-f]{{1,{MAX_DIGITS}}}|0b[01]{{1,{4 * MAX_DIGITS}}}", text):
        return int(text, 0)
    if re.fullmatch(r"[+-]?0[0-9]+", text):
        raise node.error(
            f"{shortened(text)} could be decimal, octal or binary. Drop the leading zero, or "
            "write 0b or 0x before the digits"
        )
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
        raise node.error(f"{text} could be in thousands; give a whole number, with no separator")
    if re.fullmatch(units.NUMBER, text):
        number = Decimal(text)
        if number.adjusted() < MAX_DIGITS and number == int(number):
            return int(number)
    return text
