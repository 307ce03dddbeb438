"""Ending every process that a run has started, even once the study that started it is gone.

A solver is known by a mark in its environment, which its children inherit even if they leave its session or outlast
their parent. Each process that starts solvers also starts this file as a script. That waits for the end of its
input, which comes however that process ends, and then ends whatever still bears its mark.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterable

import psutil

MARK = "RBDO_RUN"
_GRACE = 1.0  # seconds between the polite signal, on which a solver may hand back its licence, and the last one
_MOST_ROUNDS = 3  # a launcher may start another process while it is being ended
_starting = threading.Lock()
_guardians: dict[int, tuple[str, "subprocess.Popen[bytes]"]] = {}  # by process, as a fork needs its own


def new_mark() -> str:
    """Return the mark for one run, which this process's guardian will look for."""
    with _starting:
        prefix, guardian = _guardians.get(os.getpid(), (uuid.uuid4().hex, None))
        if guardian is None or guardian.poll() is not None:
            guardian = subprocess.Popen(
                [sys.executable, "-P", __file__, prefix],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of Ctrl-C and of a closed terminal
            )
            _guardians[os.getpid()] = (prefix, guardian)
    return f"{prefix}.{uuid.uuid4().hex}"


def environment(mark: str) -> dict[str, str]:
    """Return this process's environment with a mark added. One that it has already stays, for an outer study."""
    return os.environ | {MARK: f"{os.environ.get(MARK, '')} {mark}".strip()}


def marked(mark: str, sessions: Iterable[int] = ()) -> list[psutil.Process]:
    """Return the living processes that bear `mark` or are in one of `sessions`, with their descendants."""
    sessions, found = set(sessions), dict[int, psutil.Process]()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            in_session = hasattr(os, "getsid") and os.getsid(process.pid) in sessions
            if in_session or mark in process.environ().get(MARK, ""):
                found |= {member.pid: member for member in (process, *process.children(recursive=True))}
    return [process for process in found.values() if _is_alive(process) and process.pid != os.getpid()]


def name_of(process: psutil.Process) -> str:
    try:
        return str(process.name())
    except psutil.Error:
        return "a process"


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end(mark: str, sessions: Iterable[int] = ()) -> None:
    """End all the processes of a run: politely, and then by force."""
    for _ in range(_MOST_ROUNDS):
        processes = marked(mark, sessions)
        if not processes:
            return
        for signal in (psutil.Process.terminate, psutil.Process.kill):
            for process in processes:
                with contextlib.suppress(psutil.Error):
                    signal(process)
            _wait_for(processes)


def _wait_for(processes: list[psutil.Process]) -> None:
    """Wait a moment for them to end, without taking the exit status that their parents may want."""
    pause = threading.Event()
    for _ in range(50):
        if not any(map(_is_alive, processes)):
            return
        pause.wait(_GRACE / 50)


@atexit.register
def _dismiss() -> None:
    _, guardian = _guardians.pop(os.getpid(), ("", None))
    if guardian is not None:
        guardian.communicate()


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end(sys.argv[1])
