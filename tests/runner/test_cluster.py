"""A real Dask cluster on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client

from pipeline import InputError
from pipeline.runner import cluster
from pipeline.runner.progress import Progress
from pipeline.runner.runner import open_pool
from pipeline.runner.workers import StageWorkers
from tests.runner import toys
from tests.support.program import ENVIRONMENT, errors, exports, pipeline

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def dask(tmp_path_factory):
    """A scheduler with no workers yet. Its processes run in a folder that has none of the job's files."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL))
        return processes[-1]

    def read_address():
        for _ in range(1200):
            try:
                return json.loads((folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.05)
        pytest.fail("the scheduler did not start")

    def add_workers(count):
        started = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(count)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        return started

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = read_address()
        yield SimpleNamespace(address=address, scheduler=scheduler, add_workers=add_workers)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@contextmanager
def workers_on(address):
    with open_pool(None, address, Progress()) as pool:
        yield StageWorkers(pool, Progress())


def test_a_bake_that_loses_a_worker_equals_the_local_one(dask, fresh, clean_run):
    doomed, survivor = dask.add_workers(2)
    words = ("kill-worker", "gather", "run", "job.yaml", "--until", "export", "--scheduler", dask.address)
    done = pipeline(fresh, *words, module="tests.support.faults", env=ENVIRONMENT | {"WORKER": str(doomed.pid)})
    assert (doomed.wait(30), survivor.poll(), errors(done)) == (-9, None, [])
    assert exports(fresh) == exports(clean_run)

    for name, where in (("here.exr", ()), ("there.exr", ("--scheduler", dask.address))):
        pipeline(fresh, "render", "job.yaml", "--size", "16x12", "--image", name, *where)
    assert (fresh / "here.exr").read_bytes() == (fresh / "there.exr").read_bytes()


def test_a_cluster_through_its_life(dask, tmp_path, monkeypatch):
    values = np.arange(100_000.0)

    def weigh(workers, count):
        results = list(workers.map("", toys.weigh, range(count), toys.Wrapped(values), str(tmp_path)))
        assert [result["value"][0] for result in results] == list(range(0, 2 * count, 2))
        return {tuple(result["copy"]) for result in results}

    with workers_on(dask.address) as workers:
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "IDLE_SECONDS", 0)
            with pytest.raises(InputError, match="has no workers"):
                list(workers.map("", toys.square, [1], 1))

        # Each worker has one copy of the array, though it comes in two different shared values.
        pids = {process.pid for process in dask.add_workers(2)}
        copies = weigh(workers, 40) | weigh(workers, 40)
        assert sorted(pid for pid, _ in copies) == sorted(pids)

        (tmp_path / "kill").touch()
        for path in tmp_path.glob("ran-*"):
            path.unlink()
        weigh(workers, 40)
        runs = {path.name: path.read_text().split() for path in tmp_path.glob("ran-*")}
        dead, _ = runs["ran-7"]
        assert all(len(ran) == 1 or ran[:-1] == [dead] for ran in runs.values())

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "code_version", lambda module: "older")
            with pytest.raises(InputError, match="another version"):
                list(workers.map("", toys.square, [1], 1))

        with pytest.raises(InputError, match="lost the scheduler"):
            for _ in workers.map("", toys.square, range(100), 1):
                dask.scheduler.kill()


def test_a_worker_that_has_paused_is_worked_round_and_then_given_up(dask, monkeypatch):
    def lower_memory_limit(dask_worker):
        dask_worker.memory_manager.memory_limit = 1

    def pause(address):
        client.run(lower_memory_limit, workers=[address])
        while client.scheduler_info()["workers"][address]["status"] != "paused":
            time.sleep(0.05)

    dask.add_workers(2)
    with Client(dask.address, set_as_default=False) as client, workers_on(dask.address) as workers:
        first, second = client.nthreads()
        results = workers.map("", toys.square_slowly, range(12), 1)
        values = [next(results)["value"][0]]
        pause(first)
        assert values + [result["value"][0] for result in results] == [item**2 for item in range(12)]
        pause(second)
        monkeypatch.setattr(cluster, "IDLE_SECONDS", 0)
        with pytest.raises(InputError, match="paused for lack of memory"):
            list(workers.map("", toys.square, [1], 1))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that the port is no one else's, but not listening
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers"), workers_on(address):
            pass


def test_without_dask_the_flag_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"), workers_on("unused"):
        pass
