"""A real Dask cluster, with worker processes, on loopback."""

import logging
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import spinrisk as sr
from support.schedules import random_schedule, save_generation
from support.two_areas import save

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


def local_cluster(workers):
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        dashboard_address=None,
        # Without this, older releases of Dask open each worker's HTTP port on every interface.
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running:
        yield running


@pytest.fixture
def files(tmp_path):
    schedule = random_schedule(3000, units=8)
    sr.write_fleet(schedule.fleet, tmp_path / "units.csv")
    return tmp_path / "units.csv", "--generation", save_generation(tmp_path / "generation.csv", schedule)


def test_the_cluster_listens_on_loopback_only(cluster):
    import psutil

    processes = [psutil.Process(), *(psutil.Process(worker.pid) for worker in cluster.workers.values())]
    sockets = [found for process in processes for found in process.net_connections() if found.status == "LISTEN"]
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}


def test_a_network_gives_the_same_output_on_a_cluster(cluster, cli, tmp_path):
    (tmp_path / "day.csv").write_text("step,W1,E1\n" + "".join(f"{k},{90 + 5 * k},{110 - 5 * k}\n" for k in range(10)))
    (tmp_path / "load.csv").write_text("step,West,East\n" + "".join(f"{k},{k},{200 - k}\n" for k in range(10)))
    words = "study", *save(tmp_path), "--generation", tmp_path / "day.csv", "--demand", tmp_path / "load.csv", "--json"
    here = cli(*words, "--output", tmp_path / "here.csv")
    there = cli(*words, "--output", tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert (there.status, there.out) == (0, here.out)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_the_command_gives_the_same_output_on_a_cluster(cluster, cli, files, tmp_path):
    words = ("study", *files, "--max-risk", 0.004, "--error-sd", 5, "--rtol", 0.05, "--json", "--output")
    here = cli(*words, tmp_path / "here.csv")
    done = cluster.scheduler.n_tasks
    there = cli(*words, tmp_path / "there.csv", "--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks == done + 3
    assert (there.status, there.out) == (3, here.out)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_worker_killed_in_the_middle_changes_nothing(cluster, tmp_path):
    schedule, options = random_schedule(12_000), {"max_risk": 0.004, "commitment_risk": True}
    here = sr.study(schedule, output=tmp_path / "here.csv", **options)
    pids, victim = {worker.pid for worker in cluster.workers.values()}, str(tmp_path / "victim")

    def die_once_past_halfway(job, plan, chunk):
        if 0.5 < chunk.share_read < 0.55 and not os.path.exists(victim):
            Path(victim).write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return job(plan, chunk)

    with distributed.Client(cluster, set_as_default=False) as client:
        executor = SimpleNamespace(submit=partial(client.get_executor(pure=False).submit, die_once_past_halfway))
        there = sr.study(schedule, output=tmp_path / "there.csv", executor=executor, max_pending=4, **options)
    assert int(Path(victim).read_text()) in pids
    assert there.to_dict() == here.to_dict()
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_scheduler_that_goes_away_is_an_error_and_leaves_no_file(cli, files, tmp_path):
    def close_when_given_work(idle):
        for _ in range(6000):
            if len(idle.scheduler.tasks) == 3:
                break
            time.sleep(0.01)
        idle.close()

    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}), local_cluster(0) as idle:
        address = idle.scheduler_address
        with ThreadPoolExecutor(1) as closer:
            closer.submit(close_when_given_work, idle)
            run = cli("study", *files, "--output", tmp_path / "out.csv", "--scheduler", address)
    assert run.status == 2
    assert "has no workers yet" in run.err
    assert "dropped the work" in run.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["generation.csv", "units.csv"]


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_bad_input(cli, files, address):
    run = cli("study", *files, "--scheduler", address)
    assert run.status == 2
    assert "must be an address" in run.err


def test_a_scheduler_that_is_not_there_is_bad_input(cli, files):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        deaf.bind(("127.0.0.1", 0))
        run = cli("study", *files, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert run.status == 2
    assert "--scheduler: cannot connect" in run.err
