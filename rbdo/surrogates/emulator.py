"""One costly model within a study: its runs, a regression of each output, and the regions where it crashes."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from rbdo.derivatives.flat import element_names
from rbdo.derivatives.graph import steps
from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import Value, key
from rbdo.evaluation.black_box import BlackBox, BudgetSpent, without_calls
from rbdo.evaluation.costly.outputs import CostlyCall
from rbdo.evaluation.costly.runs import Run, key_of
from rbdo.evaluation.model import Model
from rbdo.surrogates.regression.boundary import Boundary, fitted_boundary
from rbdo.surrogates.regression.fit import Regression, fitted

_NUDGE = 0.005  # of the way to another point: a model that runs so near to a crash has crashed at random
_NOISE_RUNS, _NOISE_STEP = 3, 0.005  # and that share of the way to another point between them
_NOISE_DOUBT = 6.0  # so few runs show less than this part of the true noise about three times in a hundred
_SLIGHT_NOISE = 1e-3  # of an output's scatter among the runs: so little can hide nothing
_MOST_INHERITED = 120  # runs of earlier studies; each fit costs the cube of their number


class Emulator:
    """`call` runs the model on rows of its flat arguments, which are the steps `args`. `study` labels its runs."""

    def __init__(self, call: CostlyCall, args: Sequence[Value], names: Sequence[str], study: str) -> None:
        self.call, self.box, self.args, self.names, self.study = call, call.output.box, list(args), names, study
        self.runs: dict[tuple[float, ...], tuple[float, ...]] = {}
        self.crashes: list[Array] = []  # those that a run close by did not show to be chance
        self.mishaps = 0  # the others
        self.probes: list[Array] = []  # runs that have been spent only to look where none had been
        self.surprises: set[tuple[float, ...]] = set()  # those of them that have been followed up
        self.off_plateau_tries = 0
        self.regressions: list[Regression] = []
        self.collapses: dict[tuple[float, ...], None] = {}  # the crashes of a model for which they are failures
        self.boundary: Boundary | None = None  # of those, once there is one
        self.cloud = np.empty((0, len(args)))
        self.noise = np.full(len(names), np.inf)  # the deviation of each output between neighbouring runs, once known
        self._fitted_runs = 0

    @property
    def x(self) -> Array:
        return np.array(list(self.runs)).reshape(len(self.runs), len(self.args))

    @property
    def y(self) -> Array:
        return np.array(list(self.runs.values()))

    @property
    def tried(self) -> Array:
        """The rows of all its runs, whatever came of them."""
        return np.vstack([self.x, *self.crashes, *self.collapses])

    @property
    def count(self) -> int:
        """The number of runs that its fits rest on."""
        return len(self.runs) + len(self.collapses)

    @property
    def fits(self) -> list[Regression | Boundary | None]:
        """The regression of each output, and then the boundary of a model that can collapse."""
        return [*self.regressions, *[self.boundary] * self.box._collapses]

    @property
    def varied(self) -> int:
        """How many of its inputs the regression must take in."""
        return int(np.count_nonzero(np.ptp(np.vstack([self.cloud, self.x]), axis=0)))

    def survey(self, cloud: Array) -> None:
        """Take in `cloud`, rows spread over all the inputs that the study may ask for, and earlier studies' runs."""
        self.cloud = cloud = cloud[np.isfinite(cloud).all(axis=1)]
        self.scale = np.where(np.ptp(cloud, axis=0) > 0, cloud.std(axis=0), 0.1 * np.abs(cloud[0]) + 1e-300)
        earlier = [run for run in self.box._runs.before(self.study) if self.call.row(run) is not None]
        if earlier:
            rows = np.array([self.call.row(run) for run in earlier]).reshape(len(earlier), -1)
            nearness = self.distances(rows, cloud).tolist()
            for _, _, place in sorted(zip(nearness, rows.tolist(), range(len(rows))))[:_MOST_INHERITED]:
                self.call.notice(earlier[place])
                self._keep(earlier[place])

    def run(self, rows: Array) -> list[Run]:
        """Run the model at `rows`, and once more beside each crash, to tell a mishap from a region."""
        runs = self._run(rows)
        if self.box._collapses:
            return runs
        crashed = rows[[run.outputs is None for run in runs]]
        fresh = crashed[self.clearance(crashed) > 0]
        self.crashes += list(crashed)
        for row, beside in zip(fresh, self._run(fresh + _NUDGE * self._way_from(fresh))):
            if beside.outputs is not None:
                self.mishaps += 1
                self.crashes = [each for each in self.crashes if not np.array_equal(each, row)]
        return runs

    def fit(self) -> None:
        if self._fitted_runs < len(self.runs):
            x, self._fitted_runs = self.x, len(self.runs)
            outputs = itertools.zip_longest(self.y.T, self.regressions, _NOISE_DOUBT * self.noise)
            self.regressions = [fitted(x, y, last, most_noise) for y, last, most_noise in outputs]
        if self.collapses and (self.boundary is None or self.boundary.runs < self.count):
            self.boundary = fitted_boundary(self.x, np.array(list(self.collapses)))

    @property
    def assumes_noise(self) -> bool:
        """Whether a fit blames noise that no run has shown. A corner or a jump looks the same to it."""
        scatters = np.array([each.scatter_of_noise * each.is_noisy for each in self.regressions])
        return bool(np.isinf(self.noise).all() and (scatters > _SLIGHT_NOISE * self.y.std(axis=0)).any())

    def measure_noise(self) -> None:
        """Run the model at a few points close to the last, on a line, along which a smooth output is straight."""
        last = self.x[-1]
        rows = last + _NOISE_STEP * np.arange(_NOISE_RUNS + 1)[:, None] * self._way_from(last)
        runs = [run for run in self._run(rows) if run.outputs is not None]
        written = np.array([self.call.row(run) for run in runs])
        self.noise = np.zeros(len(self.names))
        if len(np.unique(written, axis=0)) > 2:
            predicted = np.array([each.values(written) for each in self.regressions]).T
            misses = np.array([run.elements for run in runs]) - predicted
            line = np.column_stack([np.ones(len(runs)), self.distances(written, written[:1])])
            off_the_line = misses - line @ np.linalg.lstsq(line, misses)[0]
            self.noise = np.sqrt((off_the_line**2).sum(axis=0) / (len(runs) - 2))
        self._fitted_runs = 0

    def left_out(self) -> Array:
        """Return each run as predicted from the others, with a row for each output."""
        predictions = []
        for regression in self.regressions:
            predicted = regression.values(self.x[: self._fitted_runs])
            predicted[regression.plateau.fitted if regression.plateau else slice(None)] = regression.left_out()
            predictions.append(predicted)
        return np.array(predictions)

    def _way_from(self, rows: Array) -> Array:
        """Return a direction in which rows can be nudged: toward another point, but not in a discrete input."""
        return np.asarray((self.cloud[-1] - rows) * self.is_continuous)

    @property
    def is_continuous(self) -> list[bool]:
        return [len(np.unique(column)) > len(column) / 2 for column in self.cloud.T]

    def as_run(self, row: Array) -> Array:
        """Return `row` with only the digits that the model would be given."""
        return np.array(self.call.row(Run(self.call.point(row.tolist()), None)))

    def distances(self, rows: Array, others: Array) -> Array:
        """Return how far each row lies from the nearest of `others`, in deviations of the cloud."""
        if not len(others):
            return np.full(len(rows), np.inf)
        return cdist(rows / self.scale, others / self.scale).min(axis=1)

    def clearance(self, rows: Array) -> Array:
        """Return a margin that is below 0 where the nearest run is one that crashed."""
        if not self.crashes:
            return np.full(len(rows), np.inf)
        return self.distances(rows, np.array(self.crashes)) - self.distances(rows, self.x)

    def _take_in_own_runs(self) -> None:
        """Keep all that this study had run before it was cut short.

        It goes its old way for as long as the cache answers it. A run that failed then, or another number of workers,
        leads it off that way, and it would never ask for the later runs.
        """
        for run in self.box._runs.of_study(self.study):
            if self.call.row(run) is not None:
                self.call.notice(run)
                self._keep(run)

    def _run(self, rows: Array) -> list[Run]:
        if any(key_of(self.call.point(row)) not in self.box._runs.runs for row in rows.tolist()):
            self._take_in_own_runs()
        try:
            runs = self.call.runs(rows, self.study)
        except BudgetSpent:
            for row in rows:  # some of them may have been made
                with without_calls(), contextlib.suppress(BudgetSpent):
                    self._keep(*self.call.runs(row[None]))
            raise
        for run in runs:
            self._keep(run)
        return runs

    def _keep(self, run: Run) -> None:
        if run.outputs is not None:
            self.runs[tuple(self.call.row(run) or ())] = run.elements
        elif self.box._collapses:
            self.collapses[tuple(self.call.row(run) or ())] = None


def emulators_of(model: Model, study: str) -> list[Emulator]:
    """Return an emulator for each costly model, with no runs yet."""
    emulators: dict[BlackBox, Emulator] = {}
    for label, step, args in model.recorder.box_calls:
        call = step.function
        assert isinstance(call, CostlyCall)
        box = call.output.box
        if box not in emulators:
            shapes = zip(box.outputs or [label], call.output_shapes)
            names = [element for name, shape in shapes for element in element_names(name, shape)]
            emulators[box] = Emulator(call, args, names, study)
    return list(emulators.values())


def is_chained(model: Model) -> bool:
    """Tell whether one costly model reads another's output, or is given two different sets of variables."""
    calls = model.recorder.box_calls
    uses = {(step.function.output.box, *map(key, args)) for _, step, args in calls}  # type: ignore[attr-defined]
    behind = {step.op for _, _, args in calls for step in steps(args)}
    return len(uses) > len(model.boxes) or any(step in behind for _, step, _ in calls)
