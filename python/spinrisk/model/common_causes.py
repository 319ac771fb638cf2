"""What makes failures depend on each other: groups that trip together, and the weather."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from spinrisk.base import checks
from spinrisk.base.errors import bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, listed, plain

MAX_GROUPS, MAX_SCENARIOS = 10_000, 100
EVERYTHING_ELSE = "*"

_Cause = TypeVar("_Cause", "OutageGroup", "Weather")
_Own = TypeVar("_Own", bound="_Naming")


class _Naming(Immutable, Printable):
    """It names units, of which only some may be running."""

    _whole: frozenset[str] = frozenset()

    def _checked_on(self: _Own, whole: frozenset[str]) -> _Own:
        """A copy whose names are known to be right for the fleet that has these units."""
        checked = copy.copy(self)
        checked._set(_whole=whole)
        return checked

    def _is_checked_for(self, units: Iterable[str]) -> bool:
        return bool(self._whole) and not self._whole.isdisjoint(units)


class OutageGroup(_Naming):
    """Units, branches and links that trip together, on top of their own failures. Groups may overlap.

    Parameters
    ----------
    name
        The name that results give it.
    members
        The names of its units, branches and links. One that is not running is passed over.
    rate_per_year
        Trips of the whole group in 8760 hours.

    Examples
    --------
    Any one of these units can be lost, but not two.

    >>> dispatch = sr.Dispatch(sr.Fleet([100, 100, 100], 8.76, ramp_mw_per_min=5), [50, 50, 50])
    >>> station = sr.OutageGroup("station", members=["G1", "G2"], rate_per_year=0.876)
    >>> print(f"{sr.cgrr(dispatch):.2e}, {sr.cgrr(dispatch, model=sr.RiskModel(groups=[station])):.2e}")
    3.00e-06, 1.03e-04
    """

    name: str
    members: tuple[str, ...]
    rate_per_year: float

    def __init__(self, name: str, *, members: Iterable[str], rate_per_year: float) -> None:
        place = f"group {_name('group', name)!r}"
        given = [] if isinstance(members, str) or not isinstance(members, Iterable) else list(members)
        if not given or not all(isinstance(member, str) and member.strip() for member in given):
            raise bad(f"{place}, members", "must be a list of at least one name")
        rate = checks.number(f"{place}, rate_per_year", rate_per_year, at_least=0, at_most=1e15)
        self._set(name=name, members=tuple(dict.fromkeys(map(str, given))), rate_per_year=rate)

    def __hash__(self) -> int:
        return hash((self.name, self.members))

    def to_dict(self) -> dict[str, Any]:
        """Its name, members and rate, as plain values."""
        return {name: plain(value) for name, value in self.__getstate__().items()}

    def _tables(self) -> list[Table]:
        return [Table(f"Group {self.name!r}, {self.rate_per_year:g} a year: {listed(self.members)}", (), ())]


class Weather(_Naming):
    """One scenario for the lead time, in which the rates of trips and derates are scaled.

    Parameters
    ----------
    name
        The name that results give it.
    probability
        The chance of this scenario. Those of a `RiskModel` must sum to 1.
    rate_factor
        The factor on the rates: one number for all units, branches and groups, or a mapping from names, kinds and
        areas. A name wins, and else the greatest factor that applies. What nothing applies to takes the factor of
        "*", or 1.

    Examples
    --------
    >>> dispatch = sr.Dispatch(sr.Fleet([100], 8.76, ramp_mw_per_min=5), [80])
    >>> weather = [sr.Weather("calm", probability=0.9), sr.Weather("storm", probability=0.1, rate_factor=10)]
    >>> round(sr.cgrr(dispatch, model=sr.RiskModel(weather=weather)).value, 6)
    0.0019
    """

    name: str
    probability: float
    rate_factor: float | dict[str, float]

    def __init__(self, name: str, *, probability: float, rate_factor: float | Mapping[str, float] = 1.0) -> None:
        place = f"weather {_name('weather', name)!r}"

        def factor(field: str, value: object) -> float:
            return checks.number(f"{place}, {field}", value, at_least=0, at_most=1e9)

        factors = (
            {str(key): factor(f"rate_factor of {str(key)!r}", value) for key, value in rate_factor.items()}
            if isinstance(rate_factor, Mapping)
            else factor("rate_factor", rate_factor)
        )
        self._set(name=name, probability=checks.probability(f"{place}, probability", probability), rate_factor=factors)

    def __hash__(self) -> int:
        return hash((self.name, self.probability))

    @property
    def _keys(self) -> tuple[str, ...]:
        return tuple(self.rate_factor) if isinstance(self.rate_factor, dict) else ()

    def to_dict(self) -> dict[str, Any]:
        """Its name, probability and factors, as plain values."""
        return {name: plain(value) for name, value in self.__getstate__().items()}

    def _tables(self) -> list[Table]:
        return [Table(f"Weather {self.name!r}, probability {self.probability:g}, rates x {self.rate_factor}", (), ())]


def _name(what: str, name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise bad(f"{what} name", f"must be text that is not blank, not {name!r}")
    return name


def _named(field: str, given: object, kind: type[_Cause], most: int) -> tuple[_Cause, ...]:
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise bad(field, f"must be a list of {kind.__name__}, not a {type(given).__name__}")
    causes = tuple(checks.instance(field, cause, kind) for cause in given)
    if len(causes) > most:
        raise bad(field, f"has {len(causes):,} entries; the limit is {most:,}")
    for name, times in Counter(cause.name for cause in causes).items():
        if times > 1:
            raise bad(field, f"has the name {name!r} {times} times")
    return causes


def check_groups(field: str, given: object) -> tuple[OutageGroup, ...]:
    return _named(field, given, OutageGroup, MAX_GROUPS)


def check_weather(field: str, given: object) -> tuple[Weather, ...]:
    scenarios = _named(field, given, Weather, MAX_SCENARIOS)
    if scenarios and abs((total := math.fsum(scenario.probability for scenario in scenarios)) - 1) > 1e-6:
        raise bad(field, f"its probabilities must sum to 1, not {total:.9g}")
    return scenarios
