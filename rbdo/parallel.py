"""Running tasks in this process, on local cores or on a Dask cluster."""

import concurrent.futures
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rbdo.errors import InputError, whole

_MOST_WORKERS = 1024


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_workers(workers: Any, client: Any) -> int | None:
    """Return the number of local workers asked for, with -1 as all cores, or None where it is left to us."""
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
    if workers is None:
        return None
    if client is not None:
        raise InputError("give either workers, for this machine's cores, or a Dask client")
    if workers != -1 and whole("workers", workers) > _MOST_WORKERS:
        raise InputError(f"workers is {workers}, above the limit of {_MOST_WORKERS}")
    return core_count() if workers == -1 else int(workers)


def run_all(
    task: Callable[[Any], Any], jobs: Sequence[Any], workers: int = 1, client: Any = None, threads: bool = False
) -> Iterator[tuple[int, Any]]:
    """Yield the index and the result of `task` for each job, as they finish. Unstarted jobs end with the iterator."""
    if client is not None:
        yield from _on_cluster(task, jobs, client)
    elif workers == 1 or len(jobs) < 2:
        yield from enumerate(map(task, jobs))
    elif threads:
        with concurrent.futures.ThreadPoolExecutor(workers) as pool:
            yield from _on_pool(task, jobs, pool)
    else:
        # loky sends lambdas and notebook classes by value, and needs no `if __name__ == "__main__"` in a script.
        from loky import get_reusable_executor

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        yield from _on_pool(task, jobs, get_reusable_executor(workers, env=one_thread, initializer=_follow_parent))


def _on_pool(task: Callable[[Any], Any], jobs: Sequence[Any], pool: Any) -> Iterator[tuple[int, Any]]:
    futures = {pool.submit(task, job): index for index, job in enumerate(jobs)}
    try:
        for future in concurrent.futures.as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def _on_cluster(task: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Iterator[tuple[int, Any]]:
    from distributed import as_completed

    futures = client.map(task, list(jobs), pure=False)
    indices = {future.key: index for index, future in enumerate(futures)}
    try:
        for future in as_completed(futures, loop=client.loop):
            yield indices[future.key], future.result()  # Dask runs a lost worker's jobs again by itself
    finally:
        client.cancel(futures)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and stop when it has been killed."""
    import signal
    import threading
    import time

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
