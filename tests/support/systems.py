"""The systems that tests and benchmarks share."""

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
