"""Executors, bounded memory, and what an interruption leaves behind."""

import multiprocessing
import tracemalloc
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pytest

import spinrisk as sr
from spinrisk.model.schedule import Chunk
from support.schedules import random_schedule, random_steps, read_rows

OPTIONS = {"max_risk": 0.004, "commitment_risk": True, "forecast_error": sr.ForecastError.discrete([0, 9], [0.9, 0.1])}


@pytest.mark.parametrize(
    "make",
    [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_an_executor_gives_the_same_bytes(make, tmp_path):
    fleet, loading, online = random_steps(4200, units=8)
    loading[[5, 3000], 0] = 999
    schedule = sr.Schedule.from_arrays(fleet, loading, online=online)
    here = sr.study(schedule, output=tmp_path / "here.csv", **OPTIONS)
    with make() as executor:
        there = sr.study(schedule, output=tmp_path / "there.csv", executor=executor, max_pending=3, **OPTIONS)
        assert executor.submit(abs, -1).result() == 1
    assert there.to_dict() == here.to_dict()
    assert [step.step for step in there.bad_steps] == [6, 3001]
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


class Idler:
    """An executor that does a job only when its result is asked for."""

    def __init__(self, change=lambda plan: plan):
        self.futures, self.most_open, self.change = [], 0, change

    def submit(self, job, plan, chunk):
        future = Future()

        def result():
            future.set_result(job(self.change(plan), chunk))
            return Future.result(future)

        future.result = result
        self.futures.append(future)
        self.most_open = max(self.most_open, sum(not future.done() for future in self.futures))
        return future


def test_no_more_than_max_pending_chunks_are_out():
    executor = Idler()
    sr.study(random_schedule(9000, units=4), executor=executor, max_pending=3)
    assert (len(executor.futures), executor.most_open) == (9, 3)


def test_a_worker_with_another_version_is_refused_and_the_rest_is_cancelled():
    executor = Idler(lambda plan: replace(plan, version="0.0.0"))
    with pytest.raises(sr.InputError, match=r"runs on 0\.0\.0"):
        sr.study(random_schedule(4000, units=4), executor=executor)
    assert [future.cancelled() for future in executor.futures] == [True] * 4


def test_progress_rises_to_one():
    shares = []
    sr.study(random_schedule(2560, units=4), progress=shares.append)
    assert shares == [0.4, 0.8, 1.0]


def test_an_interrupted_study_leaves_the_earlier_files(tmp_path):
    files = {"output": tmp_path / "out.csv", "report": tmp_path / "out.html"}
    for path in files.values():
        path.write_text("earlier")

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sr.study(random_schedule(3000, units=4), progress=interrupt, **files)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(files.values(), "earlier")


@pytest.mark.parametrize("name", ["output", "report"])
def test_a_file_that_cannot_be_written_is_found_before_the_work(name, tmp_path):
    with pytest.raises(sr.InputError, match="cannot be written"):
        sr.study(random_schedule(3), progress=pytest.fail, **{name: tmp_path / "no such folder" / "out"})


def test_a_time_stays_text_in_a_spreadsheet(tmp_path):
    fleet, loading, _ = random_steps(2)
    sr.study(sr.Schedule.from_arrays(fleet, loading, time=["=1+1", 'a,"b"\nc']), output=tmp_path / "out.csv")
    assert [row["time"] for row in read_rows(tmp_path / "out.csv")] == ["'=1+1", 'a,"b"\nc']


class Endless(sr.Schedule):
    def __init__(self, chunk_count):
        self.fleet, self.loading, self.online = random_steps(1024, units=4)
        self.chunk_count = chunk_count

    def chunks(self, steps):
        for _ in range(self.chunk_count):
            yield Chunk([str(step) for step in range(1024)], self.loading.copy(), self.online.copy())


def test_memory_does_not_grow_with_the_steps(tmp_path):
    def peak(chunk_count):
        tracemalloc.start()
        try:
            sr.study(Endless(chunk_count), max_risk=0.004, keep_steps=False, output=tmp_path / "out.csv")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(40) < 1.5 * peak(4)
