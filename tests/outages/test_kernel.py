"""The compound kernel on fleets too large for every state, against a plain table for each set of groups."""

import itertools
import math

import numpy as np
import pytest

import spinrisk as sr
from spinrisk import _core
from spinrisk.risk.kernel.loss_model import NO_SPREAD, LossModel, Spread
from spinrisk.risk.kernel.outcomes import Outcomes
from support.rich_systems import large

ERRORS = [None, None, sr.ForecastError.normal(6), sr.ForecastError.discrete([-9.3, 0, 14.1], [0.2, 0.7, 0.1])]


def random_losses(seed):
    """Amounts are whole cells. A seventh of a MW lies on no grid of the kernel's, and a half does."""
    random = np.random.default_rng(seed)
    (units, groups), per_mw = [(150, 0), (40, 3), (24, 7), (120, 2)][seed % 4], 2 if seed % 5 == 4 else 7
    whole = random.integers(20, 300, units)
    lesser = (whole[:, np.newaxis] * random.uniform(0, [1, 0.2, 1], (units, 3))).astype(int)
    cells, scenarios = np.column_stack([whole, lesser]), np.array([[1.0], [0.9, 0.1]][seed % 3 == 0])
    chances = random.uniform(0, [0.003, 0.003, 0.2, 0.0002], (len(scenarios), units, 4))
    members = tuple(random.choice(12, random.integers(2, 6), replace=False).tolist() for _ in range(groups))
    tripping = 10 ** random.uniform(-5, -3, (len(scenarios), groups))
    outcomes, error = Outcomes(scenarios, cells / per_mw, chances, tripping, members), ERRORS[seed // 4 % 4]
    spread = NO_SPREAD if error is None else Spread(error)
    return LossModel(cells[:, 0] / per_mw, outcomes.out_probability, spread, outcomes=outcomes), cells, per_mw, error


def table(outcomes, cells):
    def add(own, amounts, chances):
        total = own * (1 - chances.sum())
        for shift, chance in zip(amounts, chances, strict=True):
            total[shift:] += chance * own[: len(own) - shift]
        return total

    total, grouped = np.zeros(cells[:, 0].sum() + 1), {*itertools.chain(*outcomes.members)}
    for weight, chances, odds in zip(outcomes.scenarios, outcomes.probability, outcomes.group_probability, strict=True):
        rest = np.eye(1, len(total))[0]
        for unit in {*range(len(cells))} - grouped:
            rest = add(rest, cells[unit], chances[unit])
        for tripped in itertools.product([False, True], repeat=len(odds)):
            own, out = rest, {*itertools.chain(*itertools.compress(outcomes.members, tripped))}
            for unit in grouped:
                own = add(own, cells[unit], np.eye(1, 4)[0] if unit in out else chances[unit])
            total += weight * math.prod(np.where(tripped, odds, 1 - odds)) * own
    return total


@pytest.mark.parametrize("seed", range(16))
def test_tails_and_curves(seed):
    from scipy.special import ndtr

    losses, cells, per_mw, error = random_losses(seed)
    chances = table(losses.outcomes, cells)
    mw = np.arange(len(chances)) / per_mw

    def truth(threshold):
        if error is not None and error.normal_sd_mw:
            return chances @ ndtr((mw - threshold) / error.normal_sd_mw)
        levels = zip(*error.sources[0], strict=True) if error else [(0, 1)]
        return sum(q * chances[mw + more >= threshold].sum() for more, q in levels)

    beyond = np.cumsum(chances[::-1])[::-1]
    thresholds = np.array([np.argmax(beyond < risk) + 0.43 for risk in (0.3, 1e-3, 1e-7)]) / per_mw
    for threshold, rtol in zip(thresholds, (1e-3, 0.1, 3e-3), strict=True):
        lower, upper, converged = losses.at(threshold).tail(rtol)
        assert lower * (1 - 1e-11) <= truth(threshold) <= upper * (1 + 1e-11)
        assert converged
        assert upper <= (1 + rtol) * lower
    everywhere = np.linspace(-20.01, thresholds[-1], 60)
    lower, upper = losses.curve(thresholds, 0.05, top_mw=thresholds[-1]).at(everywhere)
    truths = np.array(list(map(truth, everywhere)))
    assert (lower * (1 - 1e-11) <= truths).all()
    assert (truths <= upper * (1 + 1e-11)).all()
    assert upper[-1] <= 1.1 * lower[-1]


def test_a_long_chain_of_overlapping_groups():
    """Only a group of two fails the load, so the risk is that of any of the 200."""
    fleet = sr.Fleet([100] * 201, 0, ramp_mw_per_min=0.075)
    groups = [sr.OutageGroup(str(n), members=fleet.names[n : n + 2], rate_per_year=0.876) for n in range(200)]
    risk = sr.cgrr(sr.Dispatch(fleet, 90), model=sr.RiskModel(groups=groups))
    assert (risk.lower, risk.upper) == pytest.approx([1 - 0.9999**200] * 2, rel=1e-9)


def test_the_same_bits_on_any_threads_and_vectors():
    (dispatch, model), risks = large(200, groups=20, weather=True), []
    try:
        for threads, level in [(1, "portable"), (2, "avx2"), (3, "avx512")]:
            sr.set_threads(threads)
            _core.set_vector_ceiling(level)
            risks.append(sr.cgrr(dispatch, model=model, rtol=0.01))
    finally:
        sr.set_threads(None)
        _core.set_vector_ceiling("avx512")
    assert risks[0] == risks[1] == risks[2]
