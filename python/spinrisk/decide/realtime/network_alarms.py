"""What an operator is told about the network."""

from __future__ import annotations

from spinrisk.base.printing import listed, show_mw
from spinrisk.decide.realtime.flows import Flows, Strain
from spinrisk.decide.realtime.network_judge import Verdict
from spinrisk.results.network import Shedding

_NAMED = 3


def of_the_present(now: Verdict, strain: Strain, flows: Flows) -> list[str]:
    alarms = [] if now.intact is None else [f"with no further outage, the network {_sheds(now.intact)}"]
    return alarms if strain.is_clear else [*alarms, f"now, {strained(strain, flows)}"]


def of_the_risk(verdict: Verdict, max_risk: float, unavoidable: float, *, moved: bool) -> list[str]:
    """Why the criterion is not met, where the network has a part in that."""
    risk, when = verdict.risk, "after the move, " * moved
    if verdict.intact is not None:
        return [f"after the move, the network {_sheds(verdict.intact)}"] if moved else []
    added = max(risk.value - verdict.found.one_bus.value, 0.0)
    if risk.value <= max_risk and not verdict.found.converged:
        way_out = "raise time_limit_s (--time-limit)" + ", or give a confidence (--confidence)" * bool(risk.std_error)
        return [f"{when}the risk is about {risk.value:.3g}, but known only to be below {verdict.upper:.3g}: {way_out}"]
    if added <= max_risk and verdict.found.one_bus.upper > max_risk:
        return []
    causes = [f"the loss of {cause.name} ({cause.probability:.2g}) {_sheds(cause)}" for cause in verdict.causes]
    why = f": {', '.join(causes)}" if causes else ""
    if added <= max_risk:
        return [f"{when}the network adds {added:.3g} to the risk{why}"]
    way_out = "to count only larger sheds, raise min_shed_mw (--min-shed)"
    if unavoidable > max_risk:
        rest = "to set the criterion on the rest, give avoidable_only (--avoidable-only)"
        way_out = f"no dispatch can remove {unavoidable:.3g} of it: {rest}, or {way_out}"
    return [f"{when}the network alone adds a risk of {added:.3g}, which is above the criterion{why}", way_out]


def strained(strain: Strain, flows: Flows) -> str:
    parts = [
        f"{line.name} carries {_mw(abs(line.flow_mw))} MW against a normal rating of {_mw(line.rating_mw)}"
        for line in flows.overloads(strain)
    ]
    parts += [
        f"the island of {_buses(island.buses)} has {_mw(abs(island.surplus_mw))} MW too "
        + ("much" if island.surplus_mw > 0 else "little")
        for island in flows.islands(strain)
    ]
    return listed(tuple(parts), _NAMED)


def _sheds(state: Shedding) -> str:
    where = f" at {_buses(tuple(state.shed_by_bus_mw))}" if state.shed_by_bus_mw else ""
    why = f"behind {listed(state.limits, _NAMED)}" if state.limits else "cut off from enough generation"
    return f"sheds {_mw(state.shed_mw)} MW{where} ({why})"


def _buses(names: tuple[str, ...]) -> str:
    return f"bus{'es' * (len(names) > 1)} {listed(names, _NAMED)}"


def _mw(amount: float) -> str:
    return show_mw(round(amount, 2 if amount >= 0.01 else 3))
