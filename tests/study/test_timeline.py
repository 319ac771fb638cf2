import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinrisk.results.timeline import MOST_SINGLE_STEPS, MOST_STRETCHES, Timeline, step_hours
from support.schedules import times
from support.strategies import examples


@examples(30)
@given(st.lists(st.integers(1, 3000), min_size=1, max_size=8))
def test_each_stretch_keeps_its_extremes_however_the_steps_arrive(sizes):
    random = np.random.default_rng(sum(sizes))
    values = np.where(random.random(sum(sizes)) < 0.3, np.nan, random.random(sum(sizes)))
    labels, timeline, start = [str(step) for step in range(len(values))], Timeline(), 0
    for size in sizes:
        timeline.add(labels[start : start + size], {"x": values[start : start + size]})
        start += size
    stretches = [values[first : first + timeline.width] for first in range(0, len(values), timeline.width)]
    assert len(stretches) <= (MOST_SINGLE_STEPS if timeline.width == 1 else MOST_STRETCHES)
    assert timeline.time == labels[:: timeline.width]
    np.testing.assert_array_equal(timeline.most["x"], [np.fmax.reduce(part) for part in stretches])
    np.testing.assert_array_equal(timeline.least["x"], [np.fmin.reduce(part) for part in stretches])


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (times(200, 15), 0.25),
        (["2021-03-28 01:00:00+01:00", "2021-03-28 03:00:00+02:00", "2021-03-28 04:00:00+02:00"], 1),
        (times(100, 60) + times(300, 60)[200:], None),
        (["1", "2", "3"], None),
        (times(1), None),
    ],
)
def test_a_step_has_a_length_only_if_the_times_are_even(labels, hours):
    assert step_hours(labels[:100], labels[-1], len(labels)) == hours
