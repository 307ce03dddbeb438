"""A costly model's calls on a Dask worker, which would otherwise run them side by side in its threads.

Many solvers keep their model in global state, so each thread hands its calls to a Python process of its own.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rbdo.evaluation.costly.process import LOOK
from rbdo.evaluation.costly.runs import RunFailed

_START = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}._serve()"
_of_this_thread = threading.local()


def whether_cancelled() -> Callable[[], bool]:
    """Return a test of whether the Dask task in this thread has lost its study, as when the client was killed."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    return lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"


@dataclass(frozen=True)
class InOwnProcess:
    """A task for a Dask worker, which does `task` in the process that belongs to its thread."""

    task: Callable[[Any], Any]

    def __call__(self, job: Any) -> Any:
        helper = getattr(_of_this_thread, "helper", None)
        if helper is None or helper.process.poll() is not None:
            helper = _of_this_thread.helper = _Helper()
        return helper.do(self.task, job, whether_cancelled())


class _Helper:
    def __init__(self) -> None:
        from rbdo.evaluation.costly import guardian

        self.mark = guardian.new_mark()
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START.format(__name__)],
            env=guardian.environment(self.mark),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.answers: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self._send(sys.path)

    def do(self, task: Callable[[Any], Any], job: Any, is_cancelled: Callable[[], bool]) -> Any:
        from rbdo.evaluation.costly import guardian

        self._send((os.getcwd(), task, job))
        while not is_cancelled():
            with contextlib.suppress(queue.Empty):
                is_raised, answer = self.answers.get(timeout=LOOK)
                if is_raised:
                    raise answer
                if self.process.returncode is not None:
                    guardian.end(self.mark)
                return answer
        guardian.end(self.mark)
        self.process.wait()
        return RunFailed("an interruption")

    def _send(self, message: Any) -> None:
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # it has died, which `_listen` tells
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.answers.put(pickle.load(self.process.stdout))
        self.answers.put((False, RunFailed(f"the end of its process, with exit status {self.process.wait()}")))


def _serve() -> None:
    """Do the tasks that come on standard input. What the model prints goes to standard error."""
    tasks, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError):
        while True:
            folder, task, job = pickle.load(tasks)
            os.chdir(folder)
            try:
                answer = (False, task(job))
            except Exception as error:  # such as a problem that cannot be unpacked here
                answer = (True, error)
            pickle.dump(answer, answers)
            answers.flush()
