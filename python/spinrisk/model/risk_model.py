"""Every assumption behind a risk: its default, its check, its words, and the indices that honour it."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problem, Problems
from spinrisk.base.printing import Printable, Table, listed, plain, show_mw
from spinrisk.model.common_causes import OutageGroup, Weather, check_groups, check_weather
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.network import Network

OutageModel: TypeAlias = Literal["linear", "exponential", "repairable"]
Direction: TypeAlias = Literal["up", "down"]
Ties: TypeAlias = Literal["fail", "pass"]


class Index(enum.Flag):
    """What a model can be asked for. MARGIN is what the units can give, with nothing lost."""

    MARGIN = enum.auto()
    CGRR = enum.auto()
    SIMULATION = enum.auto()
    MONITOR = enum.auto()
    DECISION = enum.auto()
    ECONOMIC_DISPATCH = enum.auto()
    COMMITMENT_RISK = enum.auto()
    OUTAGE_TABLE = enum.auto()
    FREQUENCY_AND_DURATION = enum.auto()
    RESPONSE_WELL_BEING = enum.auto()
    RESERVE = enum.auto()
    RELOADING = enum.auto()
    N_MINUS_1_RULE = enum.auto()
    PLAN = enum.auto()


_ALL = ~Index(0)
_DECISIONS = Index.DECISION | Index.MONITOR | Index.PLAN
_ON_THE_NETWORK = Index.MARGIN | Index.CGRR | Index.SIMULATION | Index.RESERVE | _DECISIONS
_OF_RESPONSE = Index.MARGIN | Index.CGRR | Index.SIMULATION | Index.DECISION | Index.MONITOR | Index.ECONOMIC_DISPATCH
_OF_CAPACITY = Index.COMMITMENT_RISK | Index.OUTAGE_TABLE | Index.N_MINUS_1_RULE | Index.RESERVE
_WITH_MORE_OUTCOMES = _OF_RESPONSE | _OF_CAPACITY | Index.RESPONSE_WELL_BEING | Index.RELOADING | Index.PLAN
"""Those that honour groups, weather, and units with more than two outcomes."""
_WITH_REPAIR = _WITH_MORE_OUTCOMES | Index.FREQUENCY_AND_DURATION
"""For all but groups and derates, which have no repair time."""
_DOWNWARD = _OF_RESPONSE | Index.RESPONSE_WELL_BEING | Index.RESERVE

FLEET_ASSUMPTIONS = {
    "response_probability": _WITH_REPAIR,
    "derate_rate_per_year": _WITH_MORE_OUTCOMES,
    "available_mw": _WITH_REPAIR,
    "energy_mwh": _WITH_REPAIR,
    "start_probability": _ALL,
}
"""The indices that honour each of a fleet's features, or on which it has no bearing. Any other refuses it."""


class _Assumption(NamedTuple):
    check: Callable[[str, Any], Any]
    label: str
    words: Callable[[Any], str]
    allowed: Index
    """The indices that honour it, or on which it has no bearing by their definition. Any other refuses it."""
    always_stated: bool = True
    """If not, results and files leave it out while it is at its default."""


def _assumed(default: Any, *about: Any) -> Any:
    return dataclasses.field(default=default, metadata={"about": _Assumption(*about)})


@dataclass(frozen=True, kw_only=True, repr=False)
class RiskModel(Printable):
    r"""The assumptions behind a risk. Every index, decision and study takes one as `model=`.

    The first five are also keywords of the functions that use them, and a keyword wins over the model. A function
    that cannot honour an assumption refuses it by name. A result states the model that it was worked out under.

    Parameters
    ----------
    lead_time_h
        The hours until help can arrive, :math:`T`.
    response_time_min
        The minutes that the running units have to make up a loss.
    outage_model
        How a failure rate :math:`\lambda` becomes the chance of a trip, with 8760 hours to a year. "linear" is
        :math:`\lambda T`, and "exponential" is :math:`1 - e^{-\lambda T}`. "repairable" is
        :math:`\frac{\lambda}{\lambda + \mu} (1 - e^{-(\lambda + \mu) T})`, with :math:`\mu` one over the repair time.
    ties
        Whether a loss that uses up the reserve exactly is to "fail" or to "pass". Amounts within 1e-6 MW are tied.
    forecast_error
        A `ForecastError`, which adds to the loss.
    network
        A `Network`. A state then also fails if no corrective dispatch can deliver the load.
    min_shed_mw
        On a network, a state fails for that reason only if it must shed more MW than this.
    confidence
        Where a network's bounds stay wide and the rest is sampled, a level such as 0.99 judges criteria on that
        one-sided confidence limit, in place of the proven upper bound.
    groups
        Each `OutageGroup` of units and branches that trip together.
    weather
        `Weather` scenarios that scale the failure rates. Their probabilities must sum to 1.
    direction
        With "down", the risk is that of losing more consumption than the units can ramp down by. It cannot be had
        with a network.

    Examples
    --------
    >>> dispatch = sr.Dispatch(sr.Fleet([100], 8.76, ramp_mw_per_min=5), [80])
    >>> model = sr.RiskModel(lead_time_h=4)
    >>> round(sr.cgrr(dispatch, model=model).value, 6)
    0.004
    >>> round(sr.cgrr(dispatch, model=model, lead_time_h=2).value, 6)
    0.002
    """

    lead_time_h: float = _assumed(1.0, checks.duration, "lead time", "{:g} h".format, _ALL)
    response_time_min: float = _assumed(10.0, checks.duration, "response time", "{:g} min".format, _ALL)
    outage_model: OutageModel = _assumed(
        "linear",
        partial(checks.choice, options=get_args(OutageModel)),
        "chance of a trip",
        {
            "linear": "failure rate times lead time",
            "exponential": "exponential in the failure rate",
            "repairable": "from the failure rate and the repair time",
        }.get,
        _ALL,
    )
    ties: Ties = _assumed(
        "fail",
        partial(checks.choice, options=get_args(Ties)),
        "a loss that just uses up the margin",
        {"fail": "fails", "pass": "passes"}.get,
        _ALL,
    )
    forecast_error: ForecastError | None = _assumed(
        None,
        lambda name, error: None if error is None else checks.instance(name, error, ForecastError),
        "forecast error",
        lambda error: f"mean {show_mw(error.mean_mw)} MW, deviation {show_mw(error.sd_mw)} MW" if error else "none",
        ~(Index.OUTAGE_TABLE | Index.N_MINUS_1_RULE),
    )
    network: Network | None = _assumed(
        None,
        lambda name, network: None if network is None else checks.instance(name, network, Network),
        "network",
        Network._words,
        _ON_THE_NETWORK,
        False,
    )
    min_shed_mw: float = _assumed(
        0.0, checks.megawatts, "a shed on the network fails above", "{:g} MW".format, _ALL, False
    )
    confidence: float | None = _assumed(
        None,
        lambda name, level: None if level is None else checks.number(name, level, at_least=0.5, at_most=1 - 1e-9),
        "a sampled risk is judged at",
        lambda level: f"{100 * level:.10g}% confidence",
        _ALL,
        False,
    )
    groups: Sequence[OutageGroup] = _assumed(
        (),
        check_groups,
        "groups that trip together",
        lambda groups: listed(tuple(group.name for group in groups), 3),
        _WITH_MORE_OUTCOMES,
        False,
    )
    weather: Sequence[Weather] = _assumed(
        (),
        check_weather,
        "weather",
        lambda weather: listed(tuple(f"{own.name} {own.probability:g}" for own in weather), 4),
        _WITH_REPAIR,
        False,
    )
    direction: Direction = _assumed(
        "up", partial(checks.choice, options=get_args(Direction)), "direction", "{}ward".format, _DOWNWARD, False
    )

    def __post_init__(self) -> None:
        problems = Problems()
        for name, about in ASSUMPTIONS.items():
            self.__dict__[name] = problems.take(about.check, name, getattr(self, name))
        if self.network is not None and self.direction == "down":
            problems.add("the downward risk is worked out on one bus; take the network out", field="direction")
        problems.raise_any()

    def replace(self, **changes: Any) -> RiskModel:
        """A copy with some assumptions changed."""
        if not changes:
            return self
        if unknown := [name for name in changes if name not in ASSUMPTIONS]:
            raise InputError(Problem("is not a field of RiskModel", field=name) for name in unknown)
        return RiskModel(**self._fields() | changes)

    def to_dict(self) -> dict[str, Any]:
        """The assumptions, with a forecast error by its moments. `write_model` stores them whole."""
        return {name: plain(value) for name, value in self._stated().items()}

    def __repr__(self) -> str:
        shown = (
            f"{name}={f'<{ASSUMPTIONS[name].words(value)}>' if isinstance(value, (Printable, tuple)) else repr(value)}"
            for name, value in self._stated().items()
        )
        return f"RiskModel({', '.join(shown)})"

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ASSUMPTIONS}

    def _stated(self) -> dict[str, Any]:
        return {n: getattr(self, n) for n, about in ASSUMPTIONS.items() if about.always_stated or n in self._changed}

    def _require(self, index: Index, fleet: Fleet | None = None) -> None:
        """Refuse each assumption that is not at its default and that the index cannot honour."""
        refused = [(name, "model") for name in self._changed if index not in ASSUMPTIONS[name].allowed]
        if fleet is not None and fleet._features:
            refused += [(name, "fleet") for name in fleet._features if index not in FLEET_ASSUMPTIONS[name]]
        if refused:
            cause = f"the {str(index.name).lower().replace('_', ' ')} cannot honour it; take it out of the"
            raise InputError(Problem(f"{cause} {source}", field=name) for name, source in refused)

    @cached_property
    def _changed(self) -> list[str]:
        return [name for name, value in self._fields().items() if value != getattr(RiskModel, name)]

    def _tables(self) -> list[Table]:
        rows = [(ASSUMPTIONS[name].label, ASSUMPTIONS[name].words(value)) for name, value in self._stated().items()]
        return [Table("Risk model", (), rows, text_columns=(0, 1))]


ASSUMPTIONS: dict[str, _Assumption] = {field.name: field.metadata["about"] for field in dataclasses.fields(RiskModel)}
DEFAULT_MODEL = RiskModel()
