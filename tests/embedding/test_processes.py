"""Forked and spawned children work after the parent has used the pool."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import pytest

from support import workload
from support.child import run_child

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

FORKED = """
        import os, threading, traceback
        from support import workload

        def in_fork(job):
            if (process := os.fork()) == 0:
                try:
                    job()
                except BaseException:
                    traceback.print_exc()
                    os._exit(1)
                os._exit(0)
            assert os.waitpid(process, 0)[1] == 0
"""


@needs_fork
def test_a_child_a_grandchild_and_then_the_parent():
    code = """
        expected = workload.answers()

        def same():
            assert workload.answers() == expected

        in_fork(lambda: (same(), in_fork(same)))
        same()
        print("same")
    """
    assert run_child(FORKED + code, SPINRISK_THREADS="2").stdout == "same\n"


@needs_fork
def test_forks_while_another_thread_keeps_the_pool_busy():
    code = """
        def risks():
            return workload.EVALUATOR.cgrr_many(workload.LOADINGS).tolist()

        def same():
            assert risks() == expected

        def keep_busy():
            while not done.is_set():
                sr.set_threads(5 - sr.get_threads())  # so that some forks meet a pool that is being replaced
                risks()

        expected, done = risks(), threading.Event()
        (thread := threading.Thread(target=keep_busy, daemon=True)).start()
        for _ in range(20):
            in_fork(same)
        done.set()
        thread.join()
        print("same")
    """
    assert run_child(FORKED + code, SPINRISK_THREADS="2").stdout == "same\n"


@needs_fork
def test_a_child_can_decide_after_the_parent_has_used_the_solver():
    code = """
        def cost():
            return sr.redispatch(table_5(), max_risk=0.002698).cost_per_h

        def same():
            assert cost() == expected

        expected = cost()
        in_fork(same)
        print("same")
    """
    assert run_child(FORKED + code).stdout == "same\n"


def test_an_evaluator_travels_to_a_spawned_process():
    expected = workload.EVALUATOR.cgrr_many(workload.LOADINGS)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert (pool.submit(workload.EVALUATOR.cgrr_many, workload.LOADINGS).result(timeout=300) == expected).all()
