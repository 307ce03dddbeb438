"""Running tasks in this process, on local cores or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import os
import pickle
import site
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

from rbdo.errors import InputError, SolveError, whole

_MOST_WORKERS = 1024
_KILLED = (
    "a worker was killed before it had finished: by the system for want of memory, by someone's hand, or by a crash "
    "in a library that the model calls. Try again, with fewer workers"
)
_packing = threading.Lock()  # cloudpickle's list of modules to send whole is one for all threads
_unpacked: dict[str, Callable[[Any], Any]] = {}  # on a worker: the task of the latest parcel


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


class Parcel:
    """A task for other processes, packed with the user's code as it is now. Make one for each public call.

    Each worker unpacks it once, and calls `check`, which raises if the code does not behave there as it does here.
    """

    def __init__(self, task: Callable[[Any], Any], check: Callable[[], None] | None = None) -> None:
        self._task: Callable[[Any], Any] | None = task
        self._label, self._packed = uuid.uuid4().hex, _packed((task, check))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_task": None}

    def __call__(self, job: Any) -> Any:
        return (self._task or _unpacked.get(self._label) or self._unpack())(job)

    def _unpack(self) -> Callable[[Any], Any]:
        try:
            task, check = pickle.loads(self._packed)
        except Exception as error:
            raise InputError(
                f"a worker cannot load the problem ({type(error).__name__}: {error}): give the workers the same "
                "Python, rbdo and packages as this process, or leave out workers and client"
            ) from None
        if check:
            check()
        _unpacked.clear()
        _unpacked[self._label] = task
        return task


def is_installed(file: str) -> bool:
    """Tell whether a module's file belongs to Python, to a package or to rbdo, and so is none of the user's own."""
    return file.startswith(_installed_folders())


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    folders = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), os.path.dirname(__file__)]
    return tuple(each + os.sep for each in (*folders, *site.getsitepackages(), site.getusersitepackages()))


def _users_modules() -> list[ModuleType]:
    """Return the loaded modules that are not installed, and so may have been edited since a worker read them."""
    loaded = [(name, vars(each)) for name, each in list(sys.modules.items()) if type(each) is ModuleType]
    return [
        sys.modules[name]
        for name, held in loaded
        if held.get("__name__") == name != "__main__"
        and (file := held.get("__file__") or "").endswith(".py")
        and not is_installed(file)
    ]


def _packed(contents: Any) -> bytes:
    """Pickle the user's functions whole, with what they read, where a worker would look them up by name."""
    import cloudpickle

    with _packing, contextlib.ExitStack() as undo:
        for module in _users_modules():
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        with contextlib.suppress(Exception):  # they may read an open file or a lock, which a worker must make itself
            return cloudpickle.dumps(contents)
    try:
        return cloudpickle.dumps(contents)
    except Exception as error:
        raise InputError(
            f"the problem cannot be sent to workers ({error}): move what holds that object into a module that they "
            "can import, or leave out workers and client"
        ) from None


def run_all(
    task: Callable[[Any], Any], jobs: Sequence[Any], workers: int = 1, client: Any = None, threads: bool = False
) -> Iterator[tuple[int, Any]]:
    """Yield the index and the result of `task` for each job, as they finish. Unfinished jobs end with the iterator.

    A task that holds a user's code goes to other processes as a `Parcel`.
    """
    if client is not None:
        yield from _on_cluster(task, jobs, client)
    elif workers == 1 or len(jobs) < 2:
        yield from enumerate(map(task, jobs))
    elif threads:
        pool = concurrent.futures.ThreadPoolExecutor(workers)
        try:
            yield from _on_pool(task, jobs, pool)
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield from _on_processes(task, jobs, workers)


def _on_pool(task: Callable[[Any], Any], jobs: Sequence[Any], pool: Any) -> Iterator[tuple[int, Any]]:
    futures = {pool.submit(task, job): index for index, job in enumerate(jobs)}
    for future in concurrent.futures.as_completed(futures):
        yield futures[future], future.result()


def _on_processes(task: Callable[[Any], Any], jobs: Sequence[Any], workers: int) -> Iterator[tuple[int, Any]]:
    # loky needs no `if __name__ == "__main__"` in a script. It keeps its processes until their arguments change.
    from loky import BrokenProcessPool, get_reusable_executor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    files = [file for module in _users_modules() if os.path.exists(file := module.__file__ or "")]
    surroundings = (os.getcwd(), list(sys.path), max(map(os.path.getmtime, files), default=0.0))
    pool = get_reusable_executor(workers, env=one_thread, initializer=_follow_parent, initargs=(surroundings,))
    try:
        yield from _on_pool(task, jobs, pool)
    except BrokenProcessPool:
        raise SolveError(_KILLED) from None
    except BaseException:
        pool.shutdown(kill_workers=True)  # a job may take hours, and Python would wait for it before it exits
        raise


def _on_cluster(task: Callable[[Any], Any], jobs: Sequence[Any], client: Any) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, as_completed

    futures = client.map(task, list(jobs), pure=False)
    indices = {future.key: index for index, future in enumerate(futures)}
    try:
        for future in as_completed(futures, loop=client.loop):
            yield indices[future.key], future.result()  # Dask runs a lost worker's jobs again by itself
    except KilledWorker:
        raise SolveError(_KILLED) from None
    finally:
        client.cancel(futures)


def _follow_parent(surroundings: Any) -> None:
    """Leave Ctrl-C to the parent, and stop when it has been killed. New `surroundings` make new workers."""
    import signal
    import time

    import psutil

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        with contextlib.suppress(psutil.Error):  # a model may have started a solver
            for child in psutil.Process().children(recursive=True):
                child.kill()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
