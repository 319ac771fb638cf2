"""The thread count and the vector level can be set, and change no answer."""

import json
import os
import sys

import pytest

import spinrisk as sr
from spinrisk import _core
from support import workload
from support.child import run_child

LEVELS = ["portable", "avx2", "avx512"]
ANSWERS = """
    import json
    from spinrisk import _core
    from support import workload
    print(json.dumps([workload.answers(), _core.vector_level(), sr.get_threads()]))
"""


@pytest.fixture(scope="module")
def expected():
    return workload.answers()


@pytest.mark.parametrize("level", LEVELS)
def test_each_vector_level_gives_the_same_bits(level, expected):
    if LEVELS.index(level) > LEVELS.index(_core.vector_level()):
        pytest.skip(f"this processor has no {level}")
    assert json.loads(run_child(ANSWERS, SPINRISK_VECTOR_LEVEL=level).stdout)[:2] == [expected, level]


@pytest.mark.parametrize("count", [1, 5])
def test_each_thread_count_gives_the_same_bits(count, expected):
    answers, _, threads = json.loads(run_child(ANSWERS, SPINRISK_THREADS=str(count)).stdout)
    assert (answers, threads) == (expected, count)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_pool_starts_with_the_first_large_job_and_has_the_size_asked_for():
    code = """
        import os, time
        from support import workload

        def settles_at(count):
            while len(os.listdir("/proc/self/task")) != others + count:  # the threads of an old pool take a moment
                time.sleep(0.01)
            print(sr.get_threads())

        others = len(os.listdir("/proc/self/task"))
        sr.cgrr(table_5())
        assert len(os.listdir("/proc/self/task")) == others
        for count in (3, 6, 1):
            if count != 3:
                sr.set_threads(count)
            workload.EVALUATOR.cgrr_many(workload.LOADINGS)
            settles_at(count)
    """
    assert run_child(code, SPINRISK_THREADS="3").stdout.split() == ["3", "6", "1"]


def test_none_means_one_thread_for_each_core():
    default = int(run_child("print(sr.get_threads())").stdout)
    assert 1 <= default <= os.cpu_count()
    assert int(run_child("sr.set_threads(None); print(sr.get_threads())", SPINRISK_THREADS="77").stdout) == default


@pytest.mark.parametrize("count", [0, -1, 1.5, 10**6, "two", True])
def test_a_bad_count_is_refused(count):
    before = sr.get_threads()
    with pytest.raises(sr.InputError, match="count"):
        sr.set_threads(count)
    assert sr.get_threads() == before


@pytest.mark.parametrize(
    ("name", "value"), [("SPINRISK_THREADS", "0"), ("SPINRISK_THREADS", "many"), ("SPINRISK_VECTOR_LEVEL", "neon")]
)
def test_a_bad_variable_is_named(name, value):
    code = """
        try:
            sr.cgrr(table_5())
        except sr.InputError as error:
            print(error)
    """
    assert name in run_child(code, **{name: value}).stdout
