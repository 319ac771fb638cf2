"""The cost and the worst hour of reserve rules and of criteria, over the 336 hours of RTS-GMLC.

`python benches/compare_rules.py` prints the table in docs/planning.md and draws docs/cost-and-risk.png. It plans two at
a time, and takes about 20 minutes. A fixed reserve is the least that meets each criterion, to within 10 MW.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from matplotlib.figure import Figure

import spinrisk as sr
from spinrisk.report.plots.canvas import BLUE, GREY, INK, ORANGE, axes, legend

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from support.rts_gmlc_plans import checked_plan, published  # noqa: E402

DATA = ROOT.parent / "shared" / "data"
SEARCH = {"gap": 0.002, "time_limit_s": 15}
CRITERIA, FINEST_MW = (1e-3, 1e-4), 10
FIRST_RESERVES_MW = (395, 400.1, 500, 520, 540)


def planned(aim):
    warnings.simplefilter("ignore", sr.SpinriskWarning)
    plan = checked_plan(published(DATA), **SEARCH, **aim)
    print(aim, plan.status, f"{plan.cost:,.0f}", worst(plan), plan.gap, file=sys.stderr, flush=True)
    return plan


def worst(plan):
    return plan.steps["cgrr_upper"].max()


def least_reserve_mw(fixed, criterion):
    return min((mw for mw, plan in fixed.items() if worst(plan) <= criterion), default=None)


def next_reserves_mw(fixed):
    """Two more in each bracket that is still too wide."""
    wanted = set()
    for criterion in CRITERIA:
        high = least_reserve_mw(fixed, criterion)
        low = max((mw for mw in fixed if high is None or mw < high), default=0)
        if high is None:
            wanted |= {low + 2 * FINEST_MW, low + 4 * FINEST_MW}
        elif high - low > FINEST_MW:
            wanted |= (
                {round((low + high) / 2)}
                if high - low <= 2 * FINEST_MW
                else {round(low + (high - low) * k / 3) for k in (1, 2)}
            )
    return sorted(wanted)


def draw(largest, fixed, ours):
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    ax = axes(figure.add_subplot())

    def points(plans):
        return [worst(plan) for plan in plans], [100 * (plan.cost / largest.cost - 1) for plan in plans]

    ax.plot(*points([fixed[mw] for mw in sorted(fixed)]), "s-", color=ORANGE, label="a fixed reserve")
    ax.plot(*points(ours.values()), "o-", color=BLUE, label="a criterion")
    ax.plot(*points([largest]), "D", color=INK, label="the largest-unit rule")
    for mw, risk, cost in zip(fixed, *points(fixed.values()), strict=True):
        ax.annotate(f"{mw:.0f} MW", (risk, cost), xytext=(6, 4), textcoords="offset points", fontsize=8)
    for criterion in CRITERIA:
        ax.axvline(criterion, color=GREY, linestyle="--", linewidth=1)
    ax.set(xscale="log", xlabel="risk in the worst of the 336 hours", ylabel="cost above the largest-unit rule, %")
    legend(ax)
    figure.savefig(ROOT / "docs" / "cost-and-risk.png", dpi=110)


def main():
    criteria = sorted({*CRITERIA, 3e-4, 5e-5})
    aims = [{"reserve_mw": own} for own in ("largest", *FIRST_RESERVES_MW)] + [{"max_risk": own} for own in criteria]
    with ProcessPoolExecutor(2) as pool:
        largest, *plans = pool.map(planned, aims)
        fixed = dict(zip(FIRST_RESERVES_MW, plans, strict=False))
        ours = dict(zip(criteria, plans[len(fixed) :], strict=True))
        while more := next_reserves_mw(fixed):
            fixed |= zip(more, pool.map(planned, [{"reserve_mw": mw} for mw in more]), strict=True)
    rows = {"the largest-unit rule": largest}
    for criterion in CRITERIA:
        mw = least_reserve_mw(fixed, criterion)
        rows |= {
            f"{criterion:g}: a fixed reserve of {mw:g} MW": fixed[mw],
            f"{criterion:g}: the criterion": ours[criterion],
        }
    print("| plan | cost | against the rule | worst hour | mean risk | widest gap |\n|---|---|---|---|---|---|")
    for name, plan in rows.items():
        costs = f"${plan.cost:,.0f} | {plan.cost / largest.cost - 1:+.2%}"
        print(f"| {name} | {costs} | {worst(plan):.2e} | {plan.steps['cgrr'].mean():.2e} | {plan.gap:.2%} |")
    draw(largest, fixed, ours)


if __name__ == "__main__":
    main()
