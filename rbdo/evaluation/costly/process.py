"""Running one command to its end, or ending it with everything that it started."""

import contextlib
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rbdo.evaluation.costly.runs import RunFailed

PRINTED = "rbdo-printed.txt"  # in the run's folder: all that the command printed
LOOK = 0.1  # seconds between looks at whether the study still wants the run
_TO_FINISH = 1.0  # seconds for what a command has started to end by itself, once the command has


def run_command(command: Sequence[str], folder: Path, timeout: float | None, is_unwanted: Callable[[], bool]) -> str:
    """Run `command` in `folder`, without a shell, and leave nothing running. Raise `RunFailed` unless it exits with 0.

    Return the name of a process that was still running after the command, or nothing.
    """
    from rbdo.evaluation.costly import guardian  # psutil is slow to load

    mark = guardian.new_mark()
    with (folder / PRINTED).open("wb") as printed:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=guardian.environment(mark),
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                start_new_session=True,
            )
        except OSError as error:
            remedy = "it starts in a new folder, so put it on PATH or give its full path"
            if isinstance(error, PermissionError):
                remedy = "make it executable, as by chmod +x"
            raise RunFailed(f"no way to start {command[0]} ({error.strerror}): {remedy}") from None
    is_over = False
    try:
        _wait(process, timeout, is_unwanted)
        deadline = time.monotonic() + _TO_FINISH
        while (left := guardian.marked(mark, [process.pid])) and time.monotonic() < deadline:
            time.sleep(LOOK)
        is_over = not left
        return "" if is_over else guardian.name_of(left[0])
    finally:
        if not is_over:
            guardian.end(mark, [process.pid])
            process.wait()


def _wait(process: "subprocess.Popen[bytes]", timeout: float | None, is_unwanted: Callable[[], bool]) -> None:
    deadline = time.monotonic() + (timeout or float("inf"))
    while process.poll() is None:
        if is_unwanted():
            raise RunFailed("an interruption")
        if time.monotonic() > deadline:
            raise RunFailed(f"a time-out after {timeout:g} s")
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(LOOK)
    if process.returncode:
        raise RunFailed(f"{'exit status' if process.returncode > 0 else 'signal'} {abs(process.returncode)}")
