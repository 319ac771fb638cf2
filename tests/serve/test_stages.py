"""The monitor in stages, and from a checkpoint, against the plain monitor."""

import itertools
import json
import math

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.results.risk import SampledRisk
from spinrisk.serve import answers, findings
from spinrisk.serve.journal.checkpoint import restored, saved
from spinrisk.serve.situation import Situation
from spinrisk.serve.trend import STRETCHES, Trend
from support.serving import FLEET, GRID, STORMY, monitor, random_updates

MODELS = {"plain": sr.RiskModel(), "stormy": STORMY, "grid": GRID, "down": sr.RiskModel(direction="down")}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", MODELS)
def test_stages_and_checkpoints_give_what_the_monitor_gives(name, seed):
    options = {"model": MODELS[name], "method": "optimal" if name == "plain" else "transfer"}
    twin, fresh, situation = monitor(**options), monitor(**options), Situation(monitor(**options))
    actions = set()
    for step, update in enumerate(random_updates(seed, MODELS[name], 30)):
        revived = Situation(restored(fresh, json.loads(json.dumps(saved(situation.monitor)))))
        try:
            expected = twin.update(**update)
        except sr.InputError as error:
            with pytest.raises(sr.InputError, match=error.problems[0].message[:12]):
                situation.after(update)
            continue
        situation, revived = situation.after(update).assess(), revived.after(update).assess()
        assert situation.now.risk == revived.now.risk == expected.risk
        assert situation.now.to_dict() == revived.now.to_dict()
        assert situation.advise().to_dict() == expected.to_dict()
        assert saved(situation.monitor) == saved(twin)
        actions.add(expected.action)
        if expected.decision is not None and step % 3 == 0:
            dispatch = expected.decision.dispatch
            obeyed = {"loading_mw": dict(zip(dispatch.fleet.names, dispatch.loading_mw, strict=True))}
            situation = situation.after(obeyed).assess()
            assert situation.advise().to_dict() == twin.update(**obeyed).to_dict()
    assert len(actions) > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_causes_and_the_largest_loss_are_those_of_every_state(seed):
    random = np.random.default_rng(seed)
    running = np.flatnonzero(np.arange(6) != random.integers(6))
    loading = (FLEET.capacity_mw * random.uniform(0.3, 0.8, 6))[running]
    short = float(random.uniform(0, 40))
    watched = sr.Monitor(FLEET, dispatch=sr.Dispatch(FLEET[running], loading), max_risk=1e-4)
    situation = Situation(watched).after({"load_mw": loading.sum() + short}).assess()

    margin = np.minimum(10 * FLEET.ramp_mw_per_min[running], FLEET.capacity_mw[running] - loading)
    chance, names, failing = FLEET.failure_rate_per_year[running] / 8760, FLEET[running].names, {}
    spare = margin.sum() - short - margin - loading
    for out in map(np.array, itertools.product([False, True], repeat=5)):
        if (lacking := loading[out].sum() + short - margin[~out].sum()) >= 0:
            failing[frozenset(itertools.compress(names, out))] = np.where(out, chance, 1 - chance).prod(), lacking
    minimal = [own for own in failing if not any(other < own for other in failing)]
    likeliest = sorted((failing[own][0] for own in minimal), reverse=True)

    causes = findings.causes(situation)
    assert [cause["probability"] for cause in causes] == pytest.approx(likeliest[: len(causes)], rel=1e-9)
    assert len(causes) == min(len(minimal), findings.CAUSES)
    for cause in causes:
        assert (cause["probability"], cause["short_mw"]) == pytest.approx(failing[frozenset(cause["units"])])
    loss = findings.largest_loss(situation)
    assert loss["spare_mw"] == pytest.approx(spare.min())
    assert loss["lost_mw"] == pytest.approx(loading[names.index(loss["unit"])])


def test_a_failure_that_needs_no_outage_is_the_only_cause():
    (cause,) = findings.causes(Situation(monitor()).after({"load_mw": 700}).assess())
    assert (cause["name"], cause["probability"], cause["short_mw"]) == ("no further outage", 1, 700 - 250 - 350)
    (cause,) = findings.causes(Situation(monitor(model=GRID)).after({"trip_branch": ["tap"]}).assess())
    assert (cause["network"], cause["buses"], cause["short_mw"]) == (True, ["spur"], pytest.approx(20))


def test_a_risk_is_shown_as_it_is_judged():
    def judged(**options):
        situation = Situation(monitor(**options)).after({}).assess()
        return situation.judged(sampled, situation.now), answers.at_once(situation)

    sampled = SampledRisk(1e-4, 0.0, 0.02, 1e-5, 1e-6)
    assert judged(model=GRID)[0] == 0.02
    assert judged(model=GRID.replace(confidence=0.99))[0] == sampled.upper_at(0.99) < 2e-4
    _, answer = judged(model=GRID.replace(min_shed_mw=1), fleet=FLEET[:5], max_risk=1e-5, avoidable_only=True)
    assert (answer["meets_criterion"], answer["judged_risk"] <= 1e-5 < answer["risk"]["lower"]) == (True, True)


def test_the_moves_lead_to_the_decision_and_cost_the_difference():
    answer = answers.advised(Situation(monitor()).after({"trip": ["A"]}).assess())
    loading, prices = {"B": 100, "C": 20, "D": 10}, dict(zip(FLEET.names, FLEET.cost_per_mwh, strict=True))
    cost = math.fsum((move["to_mw"] - move["from_mw"]) * prices[move["unit"]] for move in answer["moves"])
    assert loading | {move["unit"]: move["to_mw"] for move in answer["moves"]} == answer["decision"]["loading_mw"]
    assert [move["unit"] for move in answer["moves"] if move["start"]] == answer["decision"]["started"] != []
    assert answer["extra_cost_per_h"] == pytest.approx(cost)


def test_the_trend_keeps_each_peak_and_a_bounded_past():
    trend = Trend()
    for second in range(20_000):
        trend.add(second, 0.5 if second == 19_001 else 1e-4)
    points = trend.points(20_000)
    assert len(points) == STRETCHES
    assert [point for point in points if point["worst"] > 1e-4] == [
        {"time": "1970-01-01T05:16:40.000Z", "worst": 0.5, "last": 1e-4}
    ]
    trend.add(18_000, 0.25)
    assert trend.points(18_000)[-1]["worst"] == 0.25
