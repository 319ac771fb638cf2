"""Small samples of what benches/bench_history_accuracy.py measures."""

import pytest

from support.metered import coverage, scores

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")


@pytest.mark.parametrize("means", [False, True])
@pytest.mark.parametrize(("step_s", "count"), [(4, 30), (60, 100), (300, 100)])
def test_short_steps_show_trips_and_derates(step_s, count, means):
    assert min(share for pair in scores(step_s, means, count) for share in pair) >= 0.88


@pytest.mark.slow
def test_with_long_steps_few_trips_are_missed_and_few_sure_ones_are_false():
    (_, recall), (precision, _), _ = scores(1800, True, 200)
    assert min(recall, precision) >= 0.95


@pytest.mark.slow
def test_nine_intervals_in_ten_hold_the_true_rate():
    """Three standard errors, allowing for the units of a class being wrong together."""
    units, _ = coverage(600, False, 0.5, 25)
    assert units == pytest.approx(0.9, abs=0.06)
