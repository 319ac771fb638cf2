"""The systems that tests and benchmarks share."""

import functools

import numpy as np

import spinrisk as sr

TABLE_5_MW = [50, 50, 50, 50, 400, 400, 302, 80, 80, 80, 151, 151, 151]


def table_5():
    """Nepal and Karki's operating condition: 13 units at 1995 MW."""
    return sr.Dispatch(sr.cases.rts79()[:13], TABLE_5_MW)


def rts_copies(times):
    fields = sr.cases.rts79().to_dict()
    del fields["names"]
    return sr.Fleet(**{name: values * times for name, values in fields.items()})


def random_dispatch(count, *, seed=0, margin_in_largest=2.5, whole=False):
    """Units of 20 to 1,300 MW, most of them small, with a total margin of that many times the largest."""
    random = np.random.default_rng(seed)
    capacity = np.clip(random.lognormal(4.7, 0.9, count), 20, 1300)
    margin = random.uniform(0.2, 1, count) * capacity
    margin = np.minimum(margin * margin_in_largest * capacity.max() / margin.sum(), 0.9 * capacity)
    loading = (capacity - margin) * random.uniform(0.7, 1, count)
    if whole:
        capacity, margin, loading = (
            np.ceil(capacity),
            np.floor(margin + random.random(count)),
            np.floor(loading),
        )
    fleet = sr.Fleet(capacity, random.uniform(4, 14, count), ramp_mw_per_min=margin / 10)
    return sr.Dispatch(fleet, loading)


@functools.cache
def dispatch_at_risk(count, risk, *, whole=False):
    """A random fleet whose margin is set to bring its response risk near this one."""
    low, high = 0.1, 40.0
    for _ in range(12):
        middle = (low * high) ** 0.5
        dispatch = random_dispatch(count, margin_in_largest=middle, whole=whole)
        low, high = (middle, high) if sr.cgrr(dispatch, rtol=0.5).value > risk else (low, middle)
    return random_dispatch(count, margin_in_largest=high, whole=whole)


def _holding(loading_mw, margin_mw):
    """Units that fail ten times a year, beside one that cannot fail and holds all the margin."""
    count = len(loading_mw)
    fleet = sr.Fleet(np.append(loading_mw, margin_mw), [10] * count + [0], ramp_mw_per_min=margin_mw)
    return sr.Dispatch(fleet, np.append(loading_mw, 0))


def awkward_dispatches():
    """What a grid or a walk does badly, each with its options for `cgrr`."""
    random = np.random.default_rng(0)
    mixed = random_dispatch(999).loading_mw
    return {
        "1,000 equal units of 100/3 MW, on a tie": (_holding(np.full(999, 100 / 3), 200), {}),
        "1,000 units of ten kinds": (_holding(random.choice(random.uniform(20, 600, 10), 999), 2000), {}),
        "4,900 tiny units beside 100 large": (
            _holding(np.append(random.uniform(0.01, 2, 4899), mixed[:100]), 1500),
            {},
        ),
        "5,000 tiny units": (_holding(random.uniform(0.01, 2, 4999), 20), {}),
        "margin tied with the largest unit": (_holding(mixed, mixed.max()), {}),
        "margin tied with the two largest": (_holding(mixed, np.sort(mixed)[-2:].sum()), {}),
        "lead time of 24 h": (_holding(mixed, 9000), {"lead_time_h": 24}),
        "sizes from 1 kW to 1,000 GW": (_holding(10 ** random.uniform(-3, 6, 999), 1.5e6), {}),
    }


def response_losses(dispatch, **assumptions):
    """The loss model behind `cgrr`."""
    from spinrisk.risk.kernel.outages import Outages  # not before the test has set the environment

    return Outages(dispatch.fleet, sr.RiskModel(**assumptions)).response(dispatch.loading_mw)
