"""How well trips are found, and how often intervals hold the truth, on made-up histories."""

import numpy as np
import pytest

from support.metered import coverage, scores

pytestmark = pytest.mark.filterwarnings("ignore::spinrisk.SpinriskWarning")
STEPS = {4: "4 s", 60: "1 min", 300: "5 min", 900: "15 min", 1800: "30 min", 3600: "1 h"}


@pytest.mark.parametrize("means", [False, True])
@pytest.mark.parametrize("step_s", STEPS)
def bench_precision_and_recall(score, step_s, means):
    seeds, count = (8, 25) if step_s < 60 else (2, 200)
    pairs = np.mean([scores(step_s, means, count, seed) for seed in range(seeds)], axis=0)
    cells = [" / ".join("-" if np.isnan(share) else f"{share:.0%}" for share in pair) for pair in pairs]
    headings = ("step", "values", "all trips", "sure trips", "derates")
    score.grid(headings, (STEPS[step_s], "means" if means else "instants", *cells))


@pytest.mark.parametrize(("step_s", "spread"), [(300, 0), (300, 0.5), (300, 1), (1800, 0.5), (3600, 0.5)])
def bench_coverage(score, step_s, spread):
    cells = [f"{share:.1%}" for share in coverage(step_s, True, spread, 80)]
    score.grid(("step", "units differ by", "units", "classes"), (STEPS[step_s], f"{spread:.0%}", *cells))
