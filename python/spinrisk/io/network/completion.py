"""Fills the gaps in a network's failure rates with what the user gives, by name, by kind or by length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import Flags, Floats, Indices
from spinrisk.base.errors import Problems, bad, warn
from spinrisk.base.printing import some_of
from spinrisk.io.tables.cells.text import loose
from spinrisk.model.network import Network
from spinrisk.model.network_parts import Branches, Links

Rates: TypeAlias = "float | Mapping[str, float] | None"

LINK_KIND = "link"
BY_NAME, _FOR_ALL, _NO_MATCH = 1_000_000, 0, -1
_Part = TypeVar("_Part", Branches, Links)


def complete_network(
    network: Network,
    file: str,
    *,
    branch_failure_rate_per_year: Rates = None,
    branch_failure_rate_per_km_year: Rates = None,
) -> Network:
    """Each rate is one number, or a mapping by name or kind. `file` names the source in warnings.

    The more specific of the two rates serves a branch or link that has none. If they are equally specific, the one
    by length serves those that have a length above zero. What neither covers stays a gap.
    """
    if branch_failure_rate_per_year is None and branch_failure_rate_per_km_year is None:
        return network
    yearly, yearly_rank = _spread(network, file, "branch_failure_rate_per_year", branch_failure_rate_per_year)
    per_km, per_km_rank = _spread(network, file, "branch_failure_rate_per_km_year", branch_failure_rate_per_km_year)
    length_km = np.append(network.branches._filled("length_km"), np.full(len(network.links), np.nan))
    by_length = (length_km > 0) & (per_km_rank >= yearly_rank) & ~np.isnan(per_km)
    own = network._column("failure_rate_per_year")
    gaps = np.isnan(own)
    rates = np.where(gaps, np.where(by_length, per_km * length_km, yearly), own)
    if not gaps.any():
        warn(f"{file}: every branch and link has a failure rate already, so the one that was given is not used")
    elif (passed := ~gaps & (np.maximum(yearly_rank, per_km_rank) == BY_NAME)).any():
        warn(f"{file}: the failure rate given for {_listed(network, passed)} is not used, as the file has one")
    meant = (per_km_rank > yearly_rank) & (np.arange(len(own)) < len(network.branches))
    if (unmeasured := gaps & meant & ~by_length).any():
        warn(f"{file}: the failure rate per km is not used for {_listed(network, unmeasured)}, for want of a length")
    count = len(network.branches)
    return network.replace(
        branches=_with_rates(network.branches, rates[:count]), links=_with_rates(network.links, rates[count:])
    )


def ranks_of(network: Network, key: str) -> Indices:
    """How specifically a name or a kind points to each branch and link; negative where it does not.

    A kind may be shortened: "line" and "345 kV" both point to a "345 kV line", and count by their words.
    "*" points to all.
    """
    ranks = np.full(len(network._names), _NO_MATCH, dtype=np.intp)
    if key in network._positions:
        ranks[network._positions[key]] = BY_NAME
        return ranks
    if key == "*":
        return np.full_like(ranks, _FOR_ALL)
    words = _words(key)
    kinds = (network.branches.kind or (None,) * len(network.branches)) + (LINK_KIND,) * len(network.links)
    fitting = {kind for kind in set(kinds) if kind and words and f" {words} " in f" {_words(kind)} "}
    ranks[[kind in fitting for kind in kinds]] = len(words.split())
    return ranks


def _words(text: str) -> str:
    return " ".join(loose(text).replace("kv", " kv").split())


def _spread(network: Network, file: str, field: str, given: Rates) -> tuple[Floats, Floats]:
    """Each connection's rate and its rank. Of two kinds that fit equally well, the higher rate counts."""
    rates, ranks = np.full(len(network._names), np.nan), np.full(len(network._names), float(_NO_MATCH))
    if given is None:
        return rates, ranks
    if not isinstance(given, Mapping):
        return np.full_like(rates, _rate(field, given)), np.full_like(ranks, _FOR_ALL)
    problems, idle = Problems(), []
    for key, value in given.items():
        if not isinstance(key, str):
            raise bad(field, f"its keys must be names or kinds, as text, not {key!r}")
        if (rate := problems.take(_rate, f"{field}[{key!r}]", value)) is not None:
            rank = ranks_of(network, key)
            wins = (rank > ranks) | ((rank == ranks) & (rate > rates))
            rates[wins], ranks[wins] = rate, rank[wins]
            idle += [key] if (rank < 0).all() else []
    problems.raise_any()
    if idle:
        kinds = [*dict.fromkeys(filter(None, network.branches.kind or ())), *[LINK_KIND] * bool(len(network.links))]
        hint = f"; its kinds are {some_of(kinds)}" if kinds else ""
        warn(f"{file}: no branch or link has the name or kind {some_of(idle)}, which {field} gives{hint}")
    return rates, ranks


def _rate(field: str, value: object) -> float:
    return checks.number(field, value, at_least=0, at_most=1e9)


def _with_rates(part: _Part, rates: Floats) -> _Part:
    return part.replace(failure_rate_per_year=[None if np.isnan(rate) else rate for rate in rates.tolist()])


def _listed(network: Network, which: Flags) -> str:
    return some_of(network._names[index] for index in np.flatnonzero(which))
