"""Hypothesis strategies for awkward small systems."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

import spinrisk as sr

_RATES = st.one_of(st.floats(1, 30), st.floats(1, 30), st.sampled_from([0, 8760, 4000, 1e-6, 1e-26]))
_SIZES = [
    st.integers(0, 400).map(float),
    st.sampled_from([20.0, 50.0, 100 / 3]),
    st.integers(1, 4000).map(lambda tenths: tenths / 10),
    st.floats(0.01, 400),
]


@st.composite
def dispatches(draw, max_units=9):
    """Rich in ties, zero margins, identical units, fractional MW, and units that never or surely fail."""
    count = draw(st.integers(1, max_units))

    def each(strategy):
        return np.array(draw(st.lists(strategy, min_size=count, max_size=count)))

    capacity = each(draw(st.sampled_from(_SIZES)))
    fleet = sr.Fleet(
        capacity,
        each(_RATES),
        ramp_mw_per_min=each(st.sampled_from([0, 1, 2.5, 10, 100])),
        responds=each(st.sampled_from([True, True, True, False])),
        postponable_share=each(st.sampled_from([0, 0, 0.3])),
    )
    return sr.Dispatch(fleet, capacity * each(st.one_of(st.sampled_from([1, 0.5, 0, -0.5]), st.floats(0.01, 1))))


def examples(count):
    """So many in the full run, and fewer in step with the others in the quick one."""
    return settings(max_examples=max(count * settings().max_examples // 100, 3))
