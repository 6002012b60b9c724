"""Reading a node into a pydantic model, with errors that give the line and the mend."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from otadiag.config.conversion import convert
from otadiag.config.node import Node
from otadiag.errors import ConfigError
from otadiag.model.text import quoted

_Model = TypeVar("_Model", bound=BaseModel)

_SECTION = "give its settings, as `key: value` lines indented below it"
_LIST = "give a list, like [a, b]"
_MENDS = {
    "model_type": _SECTION,
    "dict_type": _SECTION,
    "list_type": _LIST,
    "tuple_type": _LIST,
    "string_type": "give one piece of text; put it in 'single quotes' if it has brackets",
    "int_parsing": "give a whole number, with no separator or unit",
    "int_type": "give one whole number",
    "float_parsing": "give a number, with a decimal point and no unit",
    "float_type": "give one number",
    "bool_parsing": "give true or false",
    "too_long": "give at most {max_length} values, with a decimal point in numbers, not a comma",
    "too_short": "give at least {min_length} values",
}


def read(node: Node, model: type[_Model]) -> _Model:
    try:
        return model.model_validate(convert(node, model))
    except ValidationError as error:
        raise explained(node, error.errors()) from error


def explained(node: Node, faults: list[ErrorDetails]) -> ConfigError:
    """One complaint. Of the members of a union, the one that got furthest was probably meant."""
    details = max(faults, key=lambda details: _progress(node, details))
    return _follow(node, details["loc"])[-1].error(_message(details))


def _progress(node: Node, details: ErrorDetails) -> tuple[bool, int]:
    is_vague = details["type"].endswith(("_type", "too_short"))  # refused items go uncounted
    return not is_vague, len(_follow(node, details["loc"]))


def _follow(node: Node, location: tuple[int | str, ...]) -> list[Node]:
    trail = [node]
    for step in location:  # also has the names of a union's members, which lead nowhere
        here = trail[-1]
        if isinstance(step, int) and isinstance(here.value, list):
            trail += here.value[step : step + 1]
        elif child := here.get(str(step)):
            trail.append(child)
    return trail


def _message(details: ErrorDetails) -> str:
    kind, given = details["type"], details["input"]
    context: dict[str, Any] = details.get("ctx", {})
    if kind == "missing":
        key = details["loc"][-1]
        return f"{key!r} is missing; add it" if isinstance(key, str) else "a value is missing"
    if "error" in context and kind in ("value_error", "assertion_error"):
        return str(context["error"])
    mend = _MENDS[kind].format(**context) if kind in _MENDS else details["msg"]
    mend = mend.replace("Input should", "it must")
    return f"{quoted(given)} will not do; {mend}" if isinstance(given, str | int | float) else mend
