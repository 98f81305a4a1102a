"""Lets a command take its options in groups, although typer needs one parameter for each flag.

A group is a dataclass that ``option_group`` makes. Each of its fields is an option, declared as
typer declares a parameter, or another group. The help lists the options in the fields' order.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
def option_group(cls: type[T]) -> type[T]:
    """Make a class a group of options."""
    # Generating only the constructor keeps the command quick to start.
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one parameter for each option of its groups.

    Raises:
        ValueError: If two of its options have the same name.
    """

    @functools.wraps(command)
    def flat_command(**values: Any) -> None:
        _call(command, values)

    options = list(_options(command))
    flat_command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {option.name: option.annotation for option in options}
    return flat_command


def _options(target: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """The parameters of a command or a group, with each group replaced by its options."""
    for parameter in inspect.signature(target).parameters.values():
        if _is_group(parameter):
            yield from _options(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(target: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a command, or make a group. A missing value raises; it never becomes a default."""
    arguments = {}
    for name, parameter in inspect.signature(target).parameters.items():
        if _is_group(parameter):
            arguments[name] = _call(parameter.annotation, values)
        else:
            arguments[name] = values[name]
    return target(**arguments)


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)
