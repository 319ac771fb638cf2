"""Lets commands share options: a parameter whose type is a dataclass stands for that dataclass's fields."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

import typer

from spinrisk.cli.options.overwrite import Writes, refuse_overwriting
from spinrisk.model.risk_model import ASSUMPTIONS
from spinrisk.risk.kernel.refine import RTOL


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with a flat signature, as Typer needs it. Groups may hold groups."""

    @functools.wraps(command)
    def flat(context: typer.Context, **values: Any) -> None:
        for name in values.keys() & ASSUMPTIONS:
            if getattr(context.get_parameter_source(name), "name", None) == "DEFAULT":
                values[name] = None
        if "rtol" in values and getattr(context.get_parameter_source("rtol"), "name", None) == "DEFAULT":
            values["rtol"] = RTOL
        inputs, outputs = dict[str, Any](), dict[str, Any]()
        for name, parameter in parameters.items():
            (outputs if Writes in parameter.annotation.__metadata__ else inputs)[_flag(parameter)] = values[name]
        refuse_overwriting(inputs, outputs)
        _call(command, values)

    parameters = _flatten(command)
    every = [
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
        *parameters.values(),
    ]
    flat.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    return flat


def flags_given(group: Any) -> list[str]:
    """Those that have another value in this group than they would have had if left out."""
    flags = []
    for parameter in _parameters(type(group)):
        value = getattr(group, parameter.name)
        if _is_group(parameter.annotation):
            flags += flags_given(value)
        elif value not in (None, [], parameter.default):
            flags.append(_flag(parameter))
    return flags


def _flag(parameter: inspect.Parameter) -> str:
    option = parameter.annotation.__metadata__[0]
    return str(option.default if isinstance(option.default, str) else option.metavar)


def _parameters(target: Any) -> list[inspect.Parameter]:
    if inspect.isclass(target):
        hints = get_type_hints(target, include_extras=True)
    else:
        # Python 3.10's get_type_hints wraps a parameter that defaults to None in Optional, which hides its flag.
        hints = inspect.get_annotations(target, eval_str=True)
    return [
        parameter.replace(annotation=hints[name], kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(target).parameters.items()
    ]


def _is_group(annotation: Any) -> bool:
    return inspect.isclass(annotation) and dataclasses.is_dataclass(annotation)


def _flatten(target: Any) -> dict[str, inspect.Parameter]:
    flat: dict[str, inspect.Parameter] = {}
    for parameter in _parameters(target):
        flat |= _flatten(parameter.annotation) if _is_group(parameter.annotation) else {parameter.name: parameter}
    return flat


def _call(target: Any, values: dict[str, Any]) -> Any:
    return target(
        **{
            p.name: _call(p.annotation, values) if _is_group(p.annotation) else values[p.name]
            for p in _parameters(target)
        }
    )
