"""The library leaks nothing, prints nothing, and leaves the process as it found it."""

import sys

import pytest

from support.child import run_child

LEAKS = """
import gc, os, sys
from contextlib import suppress
from support import workload

def held():
    gc.collect()
    pages = int(open("/proc/self/statm").read().split()[1])
    handles = len(os.listdir("/proc/self/fd")) + len(os.listdir("/proc/self/task"))
    counts = [sys.getrefcount(shared) for shared in (loading, online, evaluator, dispatch, fleet)]
    return pages * os.sysconf("SC_PAGE_SIZE"), sys.getallocatedblocks(), handles, counts

def refused():
    with suppress(sr.InputError):
        evaluator.cgrr(-np.inf * loading)

dispatch = table_5()
fleet, loading, online = dispatch.fleet, dispatch.loading_mw.copy(), np.ones(13, bool)
evaluator, kept = sr.Evaluator(fleet), []

def repeat(count):
    for _ in range(count):
        {call}

repeat({count} // 10)
before = held()
repeat({count})
after = held()
print(after[0] - before[0] < 2**20 and after[1] - before[1] < 300 and after[2:] == before[2:], before, after)
"""

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@on_linux
@pytest.mark.parametrize(
    ("call", "count"),
    [
        ("evaluator.cgrr(loading); evaluator.cgrr(loading, online=online)", 300_000),
        ("sr.cgrr(sr.Dispatch(fleet, loading)); sr.Evaluator(fleet).cgrr_many([loading]); refused()", 10_000),
        ("sr.copt(fleet); sr.explain(dispatch); sr.simulate(dispatch, samples=10, method='plain')", 1000),
        ("workload.EVALUATOR.cgrr_many(workload.LOADINGS[:4])", 200),
    ],
)
def test_repeated_calls_leak_nothing(call, count):
    report = run_child(LEAKS.format(call=call, count=count), SPINRISK_THREADS="2").stdout
    assert report.startswith("True"), report


@on_linux
def test_the_measure_sees_a_leak_of_eight_bytes_a_call():
    assert run_child(LEAKS.format(call="kept.append(None)", count=300_000)).stdout.startswith("False")


def test_nothing_is_printed_and_no_global_state_is_changed():
    child = run_child("""
        import logging, random, signal, sys, warnings
        from contextlib import suppress
        from support import workload
        from support.schedules import economic_schedule

        def state():
            handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
            generators = random.getstate(), np.random.get_state()[1].tolist()
            subnormals_work = sys.float_info.min / len(handlers) > 0
            return handlers, generators, subnormals_work, np.geterr(), logging.root.handlers[:], sys.excepthook

        before, dispatch, fleet = state(), table_5(), sr.cases.rts79()
        workload.answers()
        for method in ("optimal", "transfer"):
            sr.redispatch(dispatch, max_risk=0.002698, method=method)
            sr.redispatch(dispatch, max_risk=1e-12, method=method)
        sr.schedule(fleet, load_mw=1995, max_risk=1e-4)
        sr.commit(fleet, load_mw=1995, max_risk=1e-4)
        sr.size_reserve(fleet, coverage=0.9999)
        sr.study(economic_schedule([1500, 1995]), max_risk=0.002698, repair="redispatch")
        with suppress(sr.InputError):
            sr.cgrr(dispatch, lead_time_h=-1)
        with warnings.catch_warnings(record=True) as caught:
            sr.simulate(dispatch, samples=100, relative_error=1e-4)
            sr.Dispatch(fleet, 1.01 * fleet.capacity_mw)
        assert [warning.category for warning in caught] == [sr.SpinriskWarning] * 2
        assert state() == before
    """)
    assert (child.stdout, child.stderr) == ("", "")
