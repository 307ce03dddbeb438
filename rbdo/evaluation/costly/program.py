"""An outside program as a costly model: input files from templates, a command, and outputs read from files."""

import inspect
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import InputError, positive
from rbdo.evaluation.black_box import Attempt, BlackBox, as_output
from rbdo.evaluation.costly.identity import digest
from rbdo.evaluation.costly.on_dask import whether_cancelled
from rbdo.evaluation.costly.process import PRINTED, run_command
from rbdo.evaluation.costly.readers import Pattern, Reader, reader_from
from rbdo.evaluation.costly.runs import Point, Results, RunFailed
from rbdo.evaluation.costly.templates import Templates, inside_folder, write_filled
from rbdo.parallel import Parcel, run_all

PathLike = str | os.PathLike[str]


class Program(BlackBox):
    r"""An outside solver, run in a new folder for each point. Put it under `define`, where each output is a quantity.

    Args:
        command: the program and its arguments, run as they stand and without a shell.
        templates: by the name that each file has in the run's folder, the file to make it from. There, {thickness}
            or {thickness:.6g} stands for a variable or an earlier quantity; other braces stay as they are.
        outputs: by name, a function of the run's folder, or {"file": ..., "pattern": ...}, where the pattern's first
            group is the number. Of several matches, "take" picks the "last" (the default), "first", "max" or "min";
            or "all", for an array.
        timeout: in seconds. A run that takes longer is ended, with all that it started, and has failed.
        retries, budget, workers, cache, step, on_crash, ignore: as for `BlackBox`. The cache serves only runs that had
            the same command, templates, patterns and readers. The folder of a failed run is kept.

    >>> import pathlib, sys, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "rod.py").write_text("open('out', 'w').write('S = %g' % ({load} / {area}))")
    ...     rod = Program(
    ...         [sys.executable, "job.py"],
    ...         templates={"job.py": pathlib.Path(folder, "rod.py")},
    ...         outputs={"stress": {"file": "out", "pattern": r"S = (\S+)"}},
    ...     )
    ...     rod(load=600, area=4)
    {'stress': 150.0}
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Mapping[str, PathLike],
        outputs: Mapping[str, Any],
        timeout: float | None = None,
        retries: int = 0,
        budget: int = 200,
        workers: int = 1,
        cache: PathLike | None = None,
        step: float = 1e-3,
        on_crash: str = "unknown",
        ignore: Sequence[str] = (),
    ) -> None:
        if not isinstance(command, (list, tuple)) or not command or not all(map(_is_text, command)) or not command[0]:
            raise InputError(
                f"command must list the program and its arguments, as in ['ccx', '-i', 'job'], not {command!r}"
            )
        if not isinstance(templates, Mapping) or not templates or not all(map(_is_text, templates.values())):
            raise InputError("templates must map each file of a run to its template, as in {'job.inp': 'plate.inp'}")
        if not isinstance(outputs, Mapping) or not outputs:
            raise InputError("outputs must map each name to a file and a pattern, or to a function of the run's folder")
        self.command = tuple(map(os.fspath, command))
        self.timeout = None if timeout is None else positive("timeout", timeout)
        sources = {
            inside_folder("templates: each key", name): Path(file).absolute() for name, file in templates.items()
        }
        self._templates = Templates(sources)
        self._readers = {name: reader_from(f"outputs.{name}", given) for name, given in outputs.items()}
        self._content = ""
        super().__init__(
            self,
            budget,
            step,
            outputs=list(outputs),
            workers=workers,
            cache=cache,
            retries=retries,
            on_crash=on_crash,
            ignore=ignore,
        )
        self.__signature__ = inspect.Signature()  # its inputs depend on the names that a problem has
        self._functions = [reader for reader in self._readers.values() if not isinstance(reader, Pattern)]
        self._refresh()

    def __repr__(self) -> str:
        return f"Program({Path(self.command[0]).name}, {self.calls} of {self.budget} calls used)"

    @property
    def _gives_arrays(self) -> bool:
        return any(isinstance(reader, Pattern) and reader.take == "all" for reader in self._readers.values())

    @property
    def _files(self) -> list[Path]:
        return [*super()._files, *self._templates.sources.values()]

    def _attempts(self, points: list[Point], workers: int, client: Any) -> Iterator[tuple[int, Attempt]]:
        job = _Job(self.command, self._templates.texts, self._templates.executables, self._readers, self.timeout)
        if client is not None:
            yield from run_all(Parcel(job.attempt_on_dask), points, 1, client)
            return
        if workers == 1 or len(points) == 1:
            yield from run_all(job.attempt, points)
            return
        stop, pool = threading.Event(), ThreadPoolExecutor(workers)
        try:
            places = {pool.submit(job.attempt, point, stop.is_set): place for place, point in enumerate(points)}
            for future in as_completed(places):
                yield places[future], future.result()
        finally:
            stop.set()  # Ctrl-C does not reach the programs, which have sessions of their own
            pool.shutdown(cancel_futures=True)

    def _inputs_among(self, label: str, known: Collection[str], later: Collection[str]) -> tuple[str, ...]:
        self._refresh()
        try:
            return self._templates.names_among(known, later)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None

    def _point(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Point:
        if args:
            raise TypeError("a Program takes its inputs by name")
        return self._templates.as_written(kwargs)

    def _require_written_whole(self, point: Point) -> str:
        is_calculix = any(Path(word).name.startswith("ccx") for word in self.command)
        return self._templates.overflow_at(point, is_calculix)

    def _digest(self) -> str:
        return self._content

    def _refresh(self) -> None:
        self._templates = Templates(self._templates.sources)
        readers = [(name, each if isinstance(each, Pattern) else None) for name, each in self._readers.items()]
        # Runs from before negative numbers were put in brackets may have had the wrong sign.
        bracketed = ["bracketed"] if self._templates.has_powers else []
        self._content = digest(self.command, sorted(self._templates.texts.items()), sorted(readers), *bracketed)
        super()._refresh()


_READING = threading.Lock()  # a user's reader need not be safe to run beside another


class _Job(NamedTuple):
    """All that one attempt needs, on this machine or another."""

    command: tuple[str, ...]
    templates: Mapping[str, str]
    executables: Collection[str]
    readers: Mapping[str, Reader]
    timeout: float | None

    def attempt(self, point: Point, is_unwanted: Callable[[], bool] = lambda: False) -> Attempt:
        folder, kept, left_running = Path(tempfile.mkdtemp(prefix="rbdo-run-")), False, ""
        try:
            write_filled(self.templates, self.executables, folder, point)
            if name := run_command(self.command, folder, self.timeout, is_unwanted):
                left_running = f"{self.command[0]} ended while {name} was still running, which was then ended too"
            with _READING:
                outputs = tuple(_read(name, reader, folder) for name, reader in self.readers.items())
            advice = "If that is the solver, its results may be unfinished: make the command wait for it."
            return Results(outputs, left_running and f"{left_running}. {advice}")
        except RunFailed as cause:
            kept = not is_unwanted()
            launcher = left_running and f"; {left_running}, so make the command wait for it"
            return RunFailed(f"{cause}{launcher}; its folder is kept as {folder}, with what it printed in {PRINTED}")
        finally:
            if not kept:
                shutil.rmtree(folder, ignore_errors=True)

    def attempt_on_dask(self, point: Point) -> Attempt:
        return self.attempt(point, whether_cancelled())


def _read(name: str, reader: Reader, folder: Path) -> Any:
    try:
        return as_output(reader(folder), "")
    except (Exception, SystemExit) as error:
        cause = error if isinstance(reader, Pattern) else f"its reader raised {type(error).__name__}: {error}"
        raise RunFailed(f"no {name}, as {cause}") from None


def _is_text(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike)) and "\0" not in str(value)
