"""The assumptions that functions also take as keywords. These sets are closed: a new one is given through `model=`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from itertools import filterfalse
from typing import Any, TypedDict, TypeVar, cast, get_type_hints

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problems
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.risk_model import DEFAULT_MODEL, Index, OutageModel, RiskModel, Ties

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KINDS = get_type_hints(RiskModel)


class MarginKeywords(TypedDict, total=False):
    response_time_min: float


class LeadTimeKeywords(TypedDict, total=False):
    lead_time_h: float


class _LossKeywords(TypedDict, total=False):
    ties: Ties
    forecast_error: ForecastError | None


class TableKeywords(TypedDict, total=False):
    lead_time_h: float
    outage_model: OutageModel


class FrequencyKeywords(_LossKeywords, total=False):
    lead_time_h: float


class RequiredMarginKeywords(MarginKeywords, _LossKeywords, total=False):
    outage_model: OutageModel


class CapacityKeywords(TableKeywords, _LossKeywords):
    pass


class ResponseKeywords(MarginKeywords, CapacityKeywords):
    pass


def _fleet_among(values: Iterable[object]) -> Fleet | None:
    """The first that is a fleet, or has one as a dispatch and a schedule do."""
    for value in values:
        fleet = value if isinstance(value, Fleet) else getattr(value, "__dict__", {}).get("fleet")
        if isinstance(fleet, Fleet):
            return fleet
    return None


def takes_model(
    index: Index, others: Mapping[str, Callable[[str, Any], object]] | None = None
) -> Callable[[_Function], _Function]:
    """For a function that ends with `model: RiskModel = DEFAULT_MODEL, **_: Unpack[SomeKeywords]`.

    It gets the model with those keywords put in, checked against the index. Its result then states that model.
    With checks for its `others`, a bad assumption is listed together with what is wrong with those.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        names = [name for name in _KINDS if name in globals()[rest.annotation[7:-1]].__annotations__]
        known = {*names, *(parameter.name for parameter in own)}

        @functools.wraps(function)
        def call(*arguments: Any, model: RiskModel | None = None, **keywords: Any) -> Any:
            for name in filterfalse(known.__contains__, keywords):
                raise TypeError(f"{function.__qualname__}() got an unexpected keyword argument {name!r}")
            model = DEFAULT_MODEL if model is None else checks.instance("model", model, RiskModel)
            try:
                model = model.replace(**{name: keywords.pop(name) for name in names if name in keywords})
            except InputError as error:
                problems = Problems()
                for name, check in (others or {}).items():
                    if name in keywords:
                        problems.take(check, name, keywords[name])
                raise InputError([*problems.found, *error.problems]) from None
            model._require(index, _fleet_among(arguments[:2]) or _fleet_among(keywords.values()))
            result = function(*arguments, model=model, **keywords)
            return result._under(model) if hasattr(result, "_under") else result

        shown = [parameter.replace(default=None) if parameter.name == "model" else parameter for parameter in own]
        for name in names:
            default, kind = getattr(DEFAULT_MODEL, name), _KINDS[name]
            shown.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=kind))
        call.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
        call.__annotations__ = {k: v for k, v in function.__annotations__.items() if k != "_"} | {
            n: _KINDS[n] for n in names
        }
        return cast("_Function", call)

    return decorate
