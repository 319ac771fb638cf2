import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinrisk as sr
from support.strategies import examples


@st.composite
def priced_fleets(draw):
    """Quadratic, linear and piecewise units whose prices often coincide."""
    units = []
    for _ in range(draw(st.integers(1, 6))):
        low = draw(st.sampled_from([0, 0, 10, 25.5, -20]))
        high = max(low, 0) + draw(st.sampled_from([0, 30, 80.25]))
        unit = {"min_mw": low, "capacity_mw": high, "cost_per_mwh": None, "cost_per_mw2h": None, "cost_curve": None}
        price = st.sampled_from([-5, 0, 10, 12, 20])
        if draw(st.booleans()):
            unit |= {"cost_per_mwh": draw(price), "cost_per_mw2h": draw(st.sampled_from([0, 0, 1e-9, 0.01, 0.2]))}
        else:
            slopes = sorted(draw(st.lists(price, max_size=4)))
            unit["cost_curve"] = list(
                zip(5 + 20 * np.arange(5), np.cumsum([100, *20 * np.array(slopes)]), strict=False)
            )
        units.append(unit)
    return sr.Fleet(failure_rate_per_year=1, **{field: [unit[field] for unit in units] for field in units[0]})


def plain_cost(fleet, index, mw):
    curve = fleet.cost_curve and fleet.cost_curve[index]
    if curve is None:
        return fleet.cost_per_mwh[index] * mw + fleet.cost_per_mw2h[index] * mw**2
    if len(curve) == 1:
        return curve[0, 1]
    return max(y0 + (y1 - y0) / (x1 - x0) * (mw - x0) for (x0, y0), (x1, y1) in itertools.pairwise(curve))


@examples(300)
@given(priced_fleets(), st.one_of(st.floats(0, 1), st.sampled_from([0, 1])))
def test_no_move_between_two_units_saves_money(fleet, share):
    """With convex costs that is the whole condition for the optimum."""
    load = fleet.min_mw.sum() + share * (fleet.capacity_mw - fleet.min_mw).sum()
    dispatch = sr.economic_dispatch(fleet, load_mw=load)
    loading, units = dispatch.loading_mw, range(len(fleet))
    assert loading.sum() == pytest.approx(load, abs=1e-9)
    assert ((fleet.min_mw <= loading) & (loading <= fleet.capacity_mw)).all()
    assert dispatch.cost_per_h == pytest.approx(sum(plain_cost(fleet, i, loading[i]) for i in units), abs=1e-8)

    def change(i, mw):
        allowed = fleet.min_mw[i] <= loading[i] + mw <= fleet.capacity_mw[i]
        return plain_cost(fleet, i, loading[i] + mw) - plain_cost(fleet, i, loading[i]) if allowed else np.inf

    for step in (1e-4, 0.1, 5):
        assert all(change(i, step) + change(j, -step) >= -1e-10 for i in units for j in units if i != j)


def test_equal_increments_share_in_proportion_to_range():
    fleet = sr.Fleet([100, 60, 500], 1, min_mw=[0, 10, 0], cost_per_mwh=[10, 10, 11])
    assert sr.economic_dispatch(fleet, load_mw=85).loading_mw.tolist() == [50, 35, 0]


@pytest.mark.parametrize(
    ("load_mw", "cause"), [(2407, "more than the 2406 MW"), (900, "minimum output of 970 MW"), (np.nan, "finite")]
)
def test_a_load_that_the_units_cannot_serve(load_mw, cause):
    with pytest.raises(sr.InputError, match=f"^load_mw: .*{cause}"):
        sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=load_mw)


def test_a_curve_that_is_not_convex_is_priced_but_not_dispatched():
    fleet = sr.Fleet([20], 1, cost_curve=[[(0, 0), (10, 200), (20, 250)]])
    assert sr.Dispatch(fleet, [15]).cost_per_h == 225
    with pytest.raises(sr.InputError, match="unit 'G1', cost_curve: the incremental cost falls from 20 to 5"):
        sr.economic_dispatch(fleet, load_mw=15)


@pytest.mark.parametrize(("load_mw", "units"), [(1995, 13), (2006, 13), (2006.1, 14), (3005, 32), (50, 2)])
def test_n_minus_1_commitment(load_mw, units):
    assert sr.commit_n_minus_1(sr.cases.rts79(), load_mw=load_mw) == sr.cases.rts79()[:units]


def test_a_load_beyond_n_minus_1():
    with pytest.raises(sr.InputError, match="load_mw: N-1 cannot be met at 3006 MW"):
        sr.commit_n_minus_1(sr.cases.rts79(), load_mw=3006)
