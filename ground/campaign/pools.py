"""Where batches run: in this process, on the local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ground.campaign.worker import Job, run_batch
from ground.errors import InputError, Notify, RunError

# Results in the order asked for. It stops asking once the event is set, and finishes what it began.
Runner = Callable[[Iterable[range], threading.Event], Iterator[bytes]]
_CLUSTER_WAIT_S = 60


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(
    submit: Callable[[range], Any],
    result: Callable[[Any], bytes],
    window: Callable[[], int],
    batches: Iterable[range],
    stop: threading.Event,
) -> Iterator[bytes]:
    pending: deque[Any] = deque()
    for numbers in batches:
        if stop.is_set():
            break
        pending.append(submit(numbers))
        while pending and (len(pending) >= window() or pending[0].done()):
            yield result(pending.popleft())
    while pending:
        yield result(pending.popleft())


def _start_worker(parent: int) -> None:
    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # Ctrl-C is the parent's to handle: it lets us finish the batch in hand.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=die_with_parent, daemon=True).start()


@contextmanager
def local_pool(job: Job, workers: int) -> Iterator[Runner]:
    if workers == 1:
        yield lambda batches, stop: (
            run_batch(job, batch) for batch in batches if not stop.is_set()
        )
        return
    # Forked workers start with the kernels that this process has already loaded.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("fork"), _start_worker, (os.getpid(),)
    )
    try:
        pool.submit(int).result()  # forks now, before any thread is started
        yield lambda *work: _in_order(
            lambda numbers: pool.submit(run_batch, job, numbers),
            lambda future: future.result(),
            lambda: 3 * workers,
            *work,
        )
    except BrokenExecutor as error:
        raise RunError("a worker process died; run the same command again to resume") from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Its client logs tracebacks of its own tasks for a failure that we report in a sentence."""
    loggers = [logging.getLogger(f"distributed{part}") for part in ("", ".client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def cluster_pool(job: Job, address: str, notify: Notify) -> Iterator[Runner]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError as error:
        raise InputError(
            "--cluster needs Dask: pip install '.[cluster]' in Polhode's folder"
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--cluster {address}: {error}") from error
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}") from error
    threads = 0

    def count_threads() -> None:
        nonlocal threads
        for waited_s in range(_CLUSTER_WAIT_S):
            if threads := sum(client.nthreads().values()):
                return
            if waited_s == 0:
                notify("The cluster has no workers; waiting for one")
            time.sleep(1)
        raise RunError("the cluster has no workers; run the same command again to resume")

    def result(future: Any) -> bytes:
        # The scheduler gives a dead worker's batches to the others.
        while True:
            try:
                return bytes(future.result(timeout=2))
            except TimeoutError:
                count_threads()
            except (KilledWorker, OSError, ImportError, CancelledError) as error:
                raise RunError(f"the cluster failed: {error}. The same command resumes") from error

    @contextmanager
    def blaming_the_scheduler() -> Iterator[None]:
        # Which kind of error its loss raises depends on which call meets it first.
        try:
            yield
        except Exception as error:
            if client.status == "running" and not isinstance(error, CommClosedError):
                raise
            raise RunError(
                f"the Dask scheduler at {address} was lost. Start it and its workers again, "
                "and the same command resumes"
            ) from error

    with _without_dask_logs(), client, blaming_the_scheduler():
        count_threads()
        yield lambda *work: _in_order(
            lambda numbers: client.submit(run_batch, job, numbers, pure=False),
            result,
            lambda: 4 * threads,
            *work,
        )
