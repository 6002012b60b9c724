"""Run trials across the machine's cores. Each is seeded by itself, so the number makes no odds."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from queue import Empty, SimpleQueue

from threadpoolctl import threadpool_limits

from otadiag.benchmark.trial import Outcome, Trial, run_trial
from otadiag.errors import UsageError
from otadiag.session.signals import deferred_stop

MAX_JOBS = 61  # the most that Windows can wait on
POLL_SECONDS = 0.1  # how soon Ctrl-C is noticed


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_trials(
    trials: Sequence[Trial], jobs: int, on_done: Callable[[], object] = lambda: None
) -> list[Outcome]:
    """The outcomes, in the order of the trials."""
    jobs = min(jobs, len(trials), MAX_JOBS)
    with deferred_stop() as stop_if_asked:
        if jobs > 1:
            return _run_in_workers(trials, jobs, on_done, stop_if_asked)
        outcomes = []
        with threadpool_limits(1):
            for trial in trials:
                stop_if_asked()
                outcomes.append(run_trial(trial))
                on_done()
        return outcomes


def _run_in_workers(
    trials: Sequence[Trial],
    jobs: int,
    on_done: Callable[[], object],
    stop_if_asked: Callable[[], None],
) -> list[Outcome]:
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        with _pool(jobs) as pool:
            with _ignoring_ctrl_c():  # workers start here, and inherit it while they import
                futures = [pool.submit(run_trial, trial) for trial in trials[:jobs]]
            futures += [pool.submit(run_trial, trial) for trial in trials[jobs:]]
            for future in futures:
                future.add_done_callback(finished.put)
            for _ in futures:
                _next_of(finished, stop_if_asked).result()
                on_done()
    except BrokenProcessPool as error:
        stop_if_asked()
        raise UsageError(
            "A worker process died, perhaps for want of memory. Try fewer --jobs."
        ) from error
    return [future.result() for future in futures]


def _next_of(
    finished: SimpleQueue[Future[Outcome]], stop_if_asked: Callable[[], None]
) -> Future[Outcome]:
    while True:
        stop_if_asked()
        try:
            return finished.get(timeout=POLL_SECONDS)
        except Empty:
            continue


@contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    """A pool that does not wait for its work when it is left by an exception."""
    strangers = set(multiprocessing.active_children())
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, spawn, _start_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - strangers:
                worker.kill()
            raise


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    threadpool_limits(1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's own copy, if it is loaded later
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
