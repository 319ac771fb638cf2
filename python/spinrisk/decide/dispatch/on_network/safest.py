"""Where nothing meets the criterion: the cheapest of the dispatches that come near the least risk."""

from __future__ import annotations

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.decide.dispatch.on_network.budget import Budget
from spinrisk.decide.dispatch.on_network.problem import NetworkProblem
from spinrisk.decide.dispatch.on_network.record import Record

_ROUNDS = 8
_NEARLY_AS_SAFE = 1.005
_WORTH_A_ROUND = 0.85
_CLEARANCE_MW = 5e-5


def seek_safest(record: Record) -> None:
    """Each round lists more states. The result is the record's `safest`."""
    problem, listed, present = record.problem, record.listed, record.problem.one_bus.present_mw
    if present is not None and _is_allowed(problem, present) and problem.has_time():
        record.weigh(present, problem.one_bus.committed)
    for done in range(_ROUNDS):
        known, before = len(listed), record.safest.risk
        if record.best or not problem.has_time(1.5) or before <= problem.unavoidable.lower * (1 + 2 * problem.rtol):
            return
        record.learn(widely=record.is_small)
        if done and len(listed) == known:
            return
        program = Budget(record, before, True, rough=True)
        program.clear_by(_CLEARANCE_MW)
        program.minimise_risk()
        if (least := program.solve(problem.deadline(0.3), problem.rtol)).values is None:
            return
        risk = program.risk_of(least.values)
        program.allow(_NEARLY_AS_SAFE * risk + 1e-9 * before)
        program.minimise_cost()
        found = program.solve(problem.deadline(0.3), 1e-2)
        reached = program.weigh(least if found.values is None else found).point.risk
        is_slow = done and not record.is_small and _WORTH_A_ROUND * before < reached < before / _WORTH_A_ROUND
        if is_slow or reached <= risk * (1 + 5 * problem.rtol):
            return


def _is_allowed(problem: NetworkProblem, loading_mw: Floats) -> bool:
    one_bus, online = problem.one_bus, problem.one_bus.committed
    within = ((one_bus.low_mw <= loading_mw) & (loading_mw <= one_bus.high_mw))[online].all()
    serves = abs(loading_mw[online].sum() - one_bus.load_mw) <= TIE_MW and (one_bus.must_run == online).all()
    return bool(within and serves and problem.ratings.allows(loading_mw * online))
