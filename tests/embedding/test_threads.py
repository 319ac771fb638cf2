"""Python threads share models, and run while another is in a call."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import spinrisk as sr
from support import workload
from support.child import run_child
from support.systems import random_dispatch, table_5


def test_threads_that_share_models_and_an_evaluator_get_the_answers_of_one():
    expected = workload.answers()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: workload.answers(), range(4))) == [expected] * 4


def test_threads_that_share_one_small_evaluator():
    evaluator = sr.Evaluator(table_5().fleet)
    loadings = [table_5().loading_mw * (1 - step / 1000) for step in range(400)]
    expected = [evaluator.cgrr(loading) for loading in loadings]
    assert len(set(expected)) > 4

    def mine(first):
        return all([evaluator.cgrr(row) for row in loadings[first::8]] == expected[first::8] for _ in range(200))

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(mine, range(8)))


def test_the_thread_count_may_change_during_calls():
    before, call = sr.get_threads(), partial(workload.EVALUATOR.cgrr_many, workload.LOADINGS)
    expected = call().tolist()

    def with_threads(count):
        sr.set_threads(count)
        return call().tolist()

    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(with_threads, [1, 2, 3] * 8)) == [expected] * 24
    finally:
        sr.set_threads(before)


def calls_finished_during(call):
    """How many small risks another thread works out meanwhile.

    The switch interval is made so long that the other thread runs only when the caller gives up the GIL. NumPy
    does so too, but only for moments, and the other thread sleeps after each of its calls.
    """
    evaluator, loading, finished, over = sr.Evaluator(table_5().fleet), table_5().loading_mw, [], threading.Event()

    def work():
        while not over.is_set():
            finished.append(evaluator.cgrr(loading))
            time.sleep(0.001)

    interval, thread = sys.getswitchinterval(), threading.Thread(target=work)
    sys.setswitchinterval(1000)
    try:
        thread.start()
        before = len(finished)
        call()
        return len(finished) - before
    finally:
        over.set()
        thread.join()
        sys.setswitchinterval(interval)


def test_the_measure_sees_a_call_that_holds_the_gil():
    assert calls_finished_during(lambda: sum(range(20_000_000))) == 0


LARGE = random_dispatch(1000)
EVALUATOR = sr.Evaluator(LARGE.fleet, rtol=1e-4)
CALLS = {
    "cgrr": partial(sr.cgrr, LARGE, rtol=1e-4),
    "Evaluator.cgrr": partial(EVALUATOR.cgrr, LARGE.loading_mw),
    "Evaluator.cgrr_many": partial(EVALUATOR.cgrr_many, [LARGE.loading_mw] * 2),
    "copt": partial(sr.copt, LARGE.fleet, step_mw=0.1),
    "simulate": partial(sr.simulate, table_5(), samples=5 * 10**8, method="plain"),
}


@pytest.mark.parametrize("name", CALLS)
def test_another_thread_computes_during_a_long_call(name):
    assert calls_finished_during(CALLS[name]) >= 15


def test_a_large_call_does_not_wait_for_the_batch_of_another_thread():
    code = """
        import threading, time
        from support import workload

        loadings, due = [workload.REAL.loading_mw] * 200, time.process_time() + 0.2
        batch = threading.Thread(target=sr.Evaluator(workload.REAL.fleet).cgrr_many, args=[loadings], daemon=True)
        batch.start()
        while time.process_time() < due:
            time.sleep(0.005)
        for _ in range(5):
            sr.cgrr(workload.REAL)
        print("overtook" if batch.is_alive() else "waited")
    """
    assert run_child(code, SPINRISK_THREADS="2").stdout == "overtook\n"
