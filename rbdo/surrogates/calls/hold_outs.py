"""Runs that test a surrogate: each is predicted before it is made.

One goes where the surrogate would be most in doubt if it were too sure of itself. The others spread over the parts that
fail, as a corner among those can leave a smooth fit both wrong and sure. The means get one too, if their outputs, which
are reported, are not known well enough.
"""

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.surrogates.calls.next_calls import Call, make, most_telling, most_typical
from rbdo.surrogates.doubt import DEVIATIONS, Concern, Doubt, doubts_at
from rbdo.surrogates.emulator import Emulator
from rbdo.surrogates.surfaces import Surfaces

_FEWEST, _MOST = 3, 6  # runs that must come true in a row: one for each input, within these
_WANTED_OF_HEIRS = 1  # where earlier studies of the same model have made theirs
_TYPICAL = 200  # failing points of each limit state, among which a run is picked
_OVERSURE = 5.0  # deviations
_SURPRISE = 3.0  # deviations by which a run may miss its prediction, or else
_HARMLESS = 0.03  # this share of the output's scatter, which moves a pf of 1e-3 by a tenth at most
_GROSS = 0.1  # of its size: a run that misses by more shows a poor fit, however wide the band about it was
_REPORTED = (
    0.005  # of its size: how well an output at the means must be known, or a fifth of that if it shapes the design
)
_SAME = 0.01  # deviations of all the inputs: a run so near is as good as one at the means
_MOST_CRASHES, _MOST_TESTS = 3, 60  # beyond these, the model or the design will not hold still
_SAMPLES = 512


class HoldOuts:
    def __init__(self, surfaces: Surfaces, plain: Surfaces, concerns: list[Concern], designing: bool) -> None:
        self.surfaces, self.plain, self.concerns, self.designing = surfaces, plain, concerns, designing
        self.wanted = _FEWEST
        self.errors: list[float] = []  # of all the runs so far, relative to their outputs' sizes
        self.tests = self.passed = self.crashed = 0
        self.are_fresh = False  # nothing has had to be learnt since the last of them
        self._design = plain.design
        self._bulk = np.random.default_rng(0).standard_normal((surfaces.size, _SAMPLES))

    def inherit(self, has_runs: bool) -> None:
        inputs = max(emulator.varied for emulator in self.surfaces.emulators)
        self.wanted = _WANTED_OF_HEIRS if has_runs else min(max(inputs, _FEWEST), _MOST)

    @property
    def error(self) -> float | None:
        return max(self.errors[-max(self.passed, self.wanted) :], default=None)

    def are_passed(self, moved: float) -> bool:
        """Tell whether enough runs came true, the last of them within `moved` of the bounds from this design."""
        lower, upper, _ = self.plain.model.inputs.bounds
        near = (np.abs(self.plain.design - self._design) <= moved * (upper - lower)).all()
        return bool(self.are_fresh and near and self.passed >= self.wanted and not self._unsure_means())

    def test(self, doubts: list[Doubt], count: int, rng: np.random.Generator) -> bool:
        """Predict and make `count` runs, and tell whether it is worth going on."""
        calls = self._unsure_means()
        while len(calls) < count and (more := self._chosen(calls, doubts, rng)):
            calls += more
        calls = [(emulator, emulator.as_run(row)) for emulator, row in calls]
        predictions = [
            np.array([e.band(row[None], _SURPRISE, True)[:, 0] for e in em.regressions]).T for em, row in calls
        ]
        scatters, reaches = self._scatters(), self._reaches(doubts)
        for (emulator, row), (predicted, least, most), run in zip(calls, predictions, make(calls)):
            _, lowest, highest = emulator.boundary.band(row[None], _SURPRISE)[:, 0] if emulator.boundary else (1, 1, 1)
            if run.outputs is None and emulator.box._collapses:
                self.passed = self.passed + 1 if lowest < 0 else 0
                continue
            if run.outputs is None:
                self.crashed += 1
                continue
            real, scatter = np.array(run.elements), scatters[emulator]
            miss, size = np.abs(real - predicted), np.max([np.abs(real), scatter, reaches[emulator]], axis=0) + 1e-300
            harmless = miss <= np.maximum(_HARMLESS * scatter, _REPORTED / 5 * size)
            self.errors.append(float((miss / size).max()))
            foreseen = (least <= real) & (real <= most) & (miss <= _GROSS * size)
            self.passed = self.passed + 1 if highest > 0 and (harmless | foreseen).all() else 0
        self.are_fresh, self._design = True, self.plain.design
        self.tests += 1
        return bool(calls) and self.crashed <= _MOST_CRASHES and self.tests < _MOST_TESTS

    def _chosen(self, calls: list[Call], doubts: list[Doubt], rng: np.random.Generator) -> list[Call]:
        """Return the next call: the first where the doubt is greatest, and the others amid the parts that fail."""
        surfaces = self.surfaces
        if not self.passed and not calls:
            wider = doubts_at(surfaces, self.concerns, self.designing, rng, _OVERSURE)
            return most_telling(surfaces, wider, 1, rng).calls
        deciding = [doubt for doubt in doubts if doubt.level < np.inf] or doubts
        points = np.hstack([doubt.points[:, rng.permutation(doubt.points.shape[1])[:_TYPICAL]] for doubt in deciding])
        clouds, bulks = surfaces.arguments(points), surfaces.arguments(surfaces.points(self._bulk))
        found = []
        for emulator, rows, bulk in zip(surfaces.emulators, clouds, bulks):
            row = most_typical(emulator, rows, bulk, [row for owner, row in calls if owner is emulator])
            if row is not None:
                found.append((emulator, row))
        return found

    def _unsure_means(self) -> list[Call]:
        """Return a call at the means for each model whose outputs there are not known well enough to report."""
        plain, calls, scatters = self.plain, [], self._scatters()
        share = _REPORTED / (5 if self.designing and plain.is_costly.any() else 1)
        for emulator, rows in zip(plain.emulators, plain.arguments(plain.design[:, None])):
            bands = np.array([each.band(rows, DEVIATIONS)[:, 0] for each in emulator.regressions])
            unsure = np.abs(bands[:, 2] - bands[:, 1]) / 2 > share * np.maximum(np.abs(bands[:, 0]), scatters[emulator])
            is_new = (
                emulator.distances(emulator.as_run(rows[0])[None], emulator.tried)[0] > _SAME
                and emulator.clearance(rows)[0] > 0
            )
            if is_new and any(doubt and not each.is_noisy for doubt, each in zip(unsure, emulator.regressions)):
                calls.append((emulator, rows[0]))
        return calls

    def _reaches(self, doubts: list[Doubt]) -> dict[Emulator, Array]:
        """Return the size of each output where parts fail. One that is mostly 0 has no other."""
        pairs = zip(self.surfaces.emulators, self.surfaces.arguments(np.hstack([each.points for each in doubts])))
        return {each: np.array([np.nanmedian(abs(r.values(rows))) for r in each.regressions]) for each, rows in pairs}

    def _scatters(self) -> dict[Emulator, Array]:
        """Return the deviation of each output among parts of the present design."""
        pairs = zip(self.surfaces.emulators, self.surfaces.arguments(self.surfaces.points(self._bulk)))
        return {each: np.array([np.nanstd(r.values(rows)) for r in each.regressions]) for each, rows in pairs}
