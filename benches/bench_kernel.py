"""The kernel against NumPy, plain Rust, other tools, and the limit of the machine."""

import os
import subprocess
import sys

import numpy as np
import pytest

import baselines
import spinrisk as sr
from spinrisk.risk.kernel.outages import Outages
from support.systems import random_dispatch, response_losses, rts_copies, table_5

_MEMORY = """
import spinrisk as sr
from support.systems import response_losses
from support.systems import random_dispatch

dispatch = random_dispatch(1000)
sr.cgrr(dispatch)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def question(dispatch):
    losses = response_losses(dispatch)
    return losses.weight_mw, losses.probability, losses.threshold_mw


def bench_evaluator_on_13_units(score):
    dispatch = table_5()
    evaluator, loading = sr.Evaluator(dispatch.fleet), np.array(dispatch.loading_mw)
    ours = score.time(lambda: evaluator.cgrr(loading))
    score.within("`Evaluator.cgrr`, 13 units", ours, "`np.sum`", score.seconds(lambda: np.sum(loading)), at_most=2)


def bench_1000_real_valued_units(score):
    dispatch = random_dispatch(1000)
    risk = sr.cgrr(dispatch)
    cells = baselines.cells_for(*question(dispatch), risk.upper / risk.lower - 1)
    lower, upper = baselines.shift_and_add(*question(dispatch), cells)
    assert max(lower, risk.lower) <= min(upper, risk.upper)
    ours = score.time(lambda: sr.cgrr(dispatch))
    numpy_s = score.seconds(lambda: baselines.shift_and_add(*question(dispatch), cells), budget_s=3)
    score.faster("`cgrr`, 1,000 real-valued units", ours, "NumPy shift-and-add, same width", numpy_s, at_least=10)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def bench_memory_of_1000_units(score):
    environment = os.environ | {"PYTHONPATH": str(baselines.HERE.parent / "tests")}
    peak_mb = int(subprocess.check_output([sys.executable, "-c", _MEMORY], env=environment)) / 1024
    score.row("the same: peak memory of the process", f"{peak_mb:.0f} MB", target="< 100 MB", met=peak_mb < 100)


@pytest.fixture(scope="module")
def rts_x31():
    fleet = rts_copies(31)
    load = fleet.capacity_mw.sum() - 1500
    case = {
        "capacity": fleet.capacity_mw.tolist(),
        "outage": Outages(fleet, sr.RiskModel()).probability.tolist(),
        "load": int(load),
    }
    return fleet, load, baselines.peers(**case)


def bench_commitment_risk_on_992_units(score, rts_x31):
    fleet, load, peers = rts_x31
    ours = score.time(lambda: sr.commitment_risk(fleet, load_mw=load))
    for name, peer in peers.items():
        assert peer["risk"] == pytest.approx(sr.commitment_risk(fleet, load_mw=load).value, rel=1e-6)
        target = 200 if name == "riskmodels" else None
        score.faster("`commitment_risk`, 992 units", ours, name, peer["seconds"], at_least=target)


def bench_copt_on_992_units(score, rts_x31):
    fleet, _, peers = rts_x31
    ours = score.time(lambda: sr.copt(fleet))
    for name, peer in peers.items():
        score.faster("`copt`, 992 units", ours, name, peer["seconds"], at_least=10 if name == "riskmodels" else None)


@pytest.mark.parametrize(("units", "loop_units", "target"), [(200, 200, 20), (1000, 400, 1)])
def bench_order_4(score, units, loop_units, target):
    weight, probability, threshold = question(random_dispatch(loop_units))
    lines = "".join(f"{mw!r} {chance!r}\n" for mw, chance in zip(weight.tolist(), probability.tolist(), strict=True))
    risk, loops_s = baselines.native("loops", threshold, given=lines)
    assert risk == pytest.approx(sr.cgrr(random_dispatch(loop_units), max_order=4).value, rel=1e-9)
    dispatch = random_dispatch(units)
    ours = score.time(lambda: sr.cgrr(dispatch, max_order=4))
    against = f"nested loops in Rust, {loop_units} units"
    score.faster(f"`max_order=4`, {units:,} units", ours, against, loops_s, at_least=target)


@pytest.mark.parametrize("cells", [2_048, 65_536, 1_048_576])
def bench_sweep_against_the_machine(score, cells):
    kernel, bare = baselines.native("sweep", cells)
    share = bare / kernel
    score.row(
        f"convolution, a cell in a table of {cells:,}",
        score.show_time(kernel),
        f"bare fused multiply-add: {score.show_time(bare)}",
        f"{share:.0%} of its speed",
        ">= 70%",
        share >= 0.7,
    )


def bench_import(score):
    def import_s(statement, module):
        command = [sys.executable, "-X", "importtime", "-c", statement]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
        top = [line.split("|") for line in lines if f"| {module}" in line]
        return sum(int(fields[1]) for fields in top) / 1e6

    numpy_s = min(import_s("import numpy", "numpy") for _ in range(7))
    for what, statement, target in [
        ("`import spinrisk`", "import spinrisk", 0.5),
        ("the same, and the first use of `cgrr`", "import spinrisk.risk.response.cgrr", None),
    ]:
        ours = min(import_s(f"import numpy; {statement}", "spinrisk") for _ in range(7))
        score.within(what, ours, "`import numpy`", numpy_s, at_most=target)
