"""Flags that several commands share, each group taken as one parameter that is a dataclass."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, signature
from typing import Any


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it, with a parameter for each flag."""
    own = signature(command).parameters
    groups = {
        name: (group, signature(group).parameters)
        for name, parameter in own.items()
        if isinstance(group := parameter.annotation, type) and is_dataclass(group)
    }
    if not groups:
        return command

    @wraps(command)
    def gathering(**values: Any) -> None:
        gathered = {
            name: group(**{flag: values.pop(flag) for flag in flags})
            for name, (group, flags) in groups.items()
        }
        command(**gathered, **values)

    spread = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (groups[name][1].values() if name in groups else [own[name]])
    ]
    vars(gathering)["__signature__"] = signature(command).replace(parameters=spread)
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return gathering
