import os
import socket
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from bayescreen.errors import InputError
from bayescreen.support import parallel
from bayescreen.support.parallel import WorkerLostError, open_executor, run_tasks

# Workers cannot import a test module, so their tasks are given as source text to `eval`.


def squares(count):
    return [f"{number} ** 2" for number in range(count)]


def dies_once(marker):
    """A task that kills its own worker the first time, and gives -1 the next."""
    return (
        f"-1 if __import__('os').path.exists({str(marker)!r}) "
        f"else (open({str(marker)!r}, 'w').close(), __import__('os')._exit(9))"
    )


def results(tasks, executor):
    return sorted(result for _, result in run_tasks(eval, tasks, executor))


def test_one_worker_runs_in_this_process_and_lazily():
    seen = []
    with open_executor(workers=1) as executor:
        run = run_tasks(lambda task: seen.append(task) or os.getpid(), "abc", executor)
        assert next(run) == ("a", os.getpid())
        assert seen == ["a"]


def test_a_killed_local_worker_loses_no_task_and_repeats_none(tmp_path):
    tasks = [*squares(4), dies_once(tmp_path / "died"), *squares(9)[4:]]
    with open_executor(workers=2) as executor:
        assert results(tasks, executor) == [-1, *(number**2 for number in range(9))]
        assert results(["__import__('os').getpid()"], executor) != [os.getpid()]


def test_a_task_that_always_kills_its_worker_ends_the_run():
    with open_executor(workers=2) as executor, pytest.raises(WorkerLostError, match="3 times"):
        results(["__import__('os')._exit(9)"], executor)


def test_an_error_reaches_the_caller_without_waiting_for_long_tasks():
    start = time.monotonic()
    with pytest.raises(ZeroDivisionError), open_executor(workers=2) as executor:
        results(["__import__('time').sleep(600)", "1 / 0"], executor)
    assert time.monotonic() - start < 300


def test_the_callers_executor_is_left_open_and_is_not_flooded():
    started, lock = [], threading.Lock()

    def note(task):
        with lock:
            started.append(task)

    with ThreadPoolExecutor(2) as mine:
        with open_executor(executor=mine) as executor:
            for finished, _ in enumerate(run_tasks(note, range(2000), executor)):
                assert len(started) <= finished + 4 * parallel.cores()
        assert mine.submit(abs, -1).result() == 1
    assert sorted(started) == list(range(2000))


def test_the_callers_broken_pool_is_reported():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as mine,
        pytest.raises(WorkerLostError, match="cannot be restarted"),
    ):
        results(["__import__('os')._exit(9)"], mine)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 1.5}, "whole number"),
        ({"executor": "threads"}, "concurrent.futures.Executor"),
        ({"executor": ThreadPoolExecutor(1), "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message), open_executor(**arguments):
        pass


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"bayescreen\[dask\]"), open_executor(scheduler="x"):
        pass


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with (
            pytest.raises(InputError, match="no Dask scheduler answers"),
            open_executor(scheduler=address),
        ):
            pass


def test_a_real_dask_cluster_survives_a_killed_worker_and_is_left_running(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as cluster:
        with open_executor(scheduler=cluster.scheduler_address) as executor:
            tasks = [dies_once(tmp_path / "died"), *squares(9)]
            assert results(tasks, executor) == [-1, *(number**2 for number in range(9))]
            with pytest.raises(ZeroDivisionError):
                results(["1 / 0"], executor)
        with open_executor(scheduler=cluster.scheduler_address) as executor:
            assert results(squares(2), executor) == [0, 1]
            cluster.close()
            with pytest.raises(WorkerLostError, match="was lost"):
                results(squares(2), executor)


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    pool = Mock()
    monkeypatch.setattr(parallel, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(parallel, "sys", SimpleNamespace(platform="win32"))
    with parallel.open_executor(workers=128):
        assert pool.call_args.args[0] == 61


def test_threads_give_results_in_order_and_take_arguments_only_just_ahead(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    taken = []

    def late(number):
        time.sleep(0.02 * (number == 0))
        return 1 / (5 - number)

    results = parallel.in_threads(late, (taken.append(i) or (i,) for i in range(100)))
    assert (next(results), len(taken)) == (1 / 5, 3)
    assert next(results) == 1 / 4
    with pytest.raises(ZeroDivisionError):
        list(results)
    assert len(taken) < 10
