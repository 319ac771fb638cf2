"""Units with several outcomes, groups and weather, against the same units with two."""

import spinrisk as sr
from support.rich_systems import large
from support.systems import random_dispatch


def bench_1000_units(score):
    cases = [(random_dispatch(1000), None), large(1000), large(1000, groups=100, weather=True)]
    cases += [large(1000, groups=100, overlap=True)]
    jobs = [lambda dispatch=dispatch, model=model: sr.cgrr(dispatch, model=model) for dispatch, model in cases]
    score.time(jobs[1])
    plain, rich, stormy, overlapping = score.in_turns(*jobs, budget_s=3)
    score.within("`cgrr`, 1,000 units that may derate or not respond", rich, "two outcomes", plain, at_most=4)
    what = "the same, with 100 station groups and three kinds of weather"
    score.within(what, stormy, "two outcomes", plain, at_most=15)
    score.row(f"{what}: its time", score.show_time(stormy), target="< 1 s", met=stormy < 1)
    score.within("the same, with 100 groups that overlap at random", overlapping, "two outcomes", plain)
