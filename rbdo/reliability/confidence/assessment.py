"""What the tests allow at one design.

The design is assessed once with the measured variables widened to their confidence bands, and those failures are
reweighted for every distribution that the tests allow. A black box that has not been sampled, or has few calls left, is
spared that: the run's own failures are taken, or those of its tangent planes.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.model.targets import whole_of
from rbdo.reliability.confidence.banded import banded, evidence_in, is_banded
from rbdo.reliability.confidence.bounds import Bounds, Part, bounds_of
from rbdo.reliability.confidence.from_tests import FromTests, by_urgency
from rbdo.reliability.confidence.half_spaces import HalfSpaces
from rbdo.reliability.confidence.reweighting import Reweighted
from rbdo.reliability.design_points.form import by_form
from rbdo.reliability.estimate import Failures, Outcome
from rbdo.reliability.methods import Form, Importance
from rbdo.reliability.sampling.effort import effort_to_check, fails, generator
from rbdo.reliability.sampling.simulate import simulate
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM, by_cut, requirements

_FOR_A_BOUND, _FOR_A_RANGE = Importance(tolerance=0.03), Importance(tolerance=0.1)
_RAREST = 1e-12  # a pf that is not worth a search, and a share of the variance that is not worth reweighting
_SLIGHT = 1e-6  # of the likeliest limit state's pf: one below it adds nothing to a series
_FEW = 3  # measured variables, which can be reweighted together without asking which a limit state reads
_PROBES, _PROBE_STEP = 4, 3.0  # failures at which a variable is moved, and by how many deviations, to ask that
_CALLS_TO_SPARE = 50_000  # of a black box, which one simulation and every resampling cannot use up
_STREAM = 13


class Assessment:
    """Of `design`, for which a run of `model` has found `outcome`."""

    def __init__(self, model: Model, design: Sequence[float], outcome: Outcome, seed: int) -> None:
        self.problem, self.seed, self.evidence = model.problem, seed, evidence_in(model.problem)
        # Samples may be drawn for this alone, unless each is a call that the user has not meant to spend.
        self.may_sample = not model.boxes or (outcome.system.check is not None and model.calls_left > _CALLS_TO_SPARE)
        own = is_banded(model.problem) or not self.may_sample
        self.model = model if own else Model(banded(model.problem, self.evidence))
        self._before = self.model.calls
        self.space = Space(self.model, design)
        self.half_spaces = HalfSpaces(self.space)
        self.outcome = self._pictured(outcome, own)
        self._rng = generator(seed, _STREAM, 1)
        self._of_modes: dict[int, Reweighted | None] = {}

    def spent(self) -> int:
        return self.model.calls - self._before

    def from_tests(self) -> tuple[FromTests, tuple[float, float]]:
        """Return what the tests allow, and the range of the result's own pf."""
        modes, required = self.space.modes, requirements(self.problem, self.space.modes)
        whole, of_whole = (SYSTEM, None) if len(modes) > 1 else (modes[0], 0)
        wanted = {each.name: each.mode for each in required} | {whole: of_whole}
        targets = {each.name: each.pf for each in required}
        found = {name: self._bounds(mode, targets.get(name)) for name, mode in wanted.items()}
        figures = FrozenDict(
            {name: FrozenDict(target=targets.get(name), **each.figures) for name, each in found.items()}
        )
        families: dict[str, Any] = {}
        for name in by_urgency(figures):
            for variable, pfs in found[name].families.items():
                families.setdefault(whole_of(variable), FrozenDict({k: FrozenDict(pf=pf) for k, pf in pfs.items()}))
        used = {name: self.evidence[name].tests for name in self.space.names if name in self.evidence}
        tests = FrozenDict({whole_of(name): each.samples for name, each in used.items()})
        total = sum({tests.slot: tests.samples for tests in used.values()}.values())
        return FromTests(self.problem._confidence, tests, total, figures, FrozenDict(families)), found[whole].figures[
            "range"
        ]

    def _pictured(self, outcome: Outcome, own: bool) -> Outcome:
        """Return an outcome of this space that shows where the failures lie: by samples, or else by design points."""
        space, checked = self.space, outcome.system.check
        if own and checked and outcome.failures:
            return outcome._replace(modes={k: each.check or each for k, each in outcome.modes.items()}, system=checked)
        if not self.may_sample:
            return outcome
        if not checked and space.in_series:
            outcome = outcome if own else by_form(space, Form(), False)
            if outcome.system.pf is not None:
                return outcome
        effort = effort_to_check(space, _FOR_A_BOUND if self.problem._confidence else _FOR_A_RANGE)
        effort = effort._replace(floor=max(effort.floor, _RAREST))
        return simulate(space, effort, (self.seed, _STREAM), choose=False, final=bool(self.problem._confidence)).outcome

    def _bounds(self, mode: int | None, target: float | None) -> Bounds:
        estimates, failures = list(self.outcome.modes.values()), self.outcome.failures.get(SYSTEM)
        estimate = self.outcome.system if mode is None else estimates[mode]
        if mode is None and not (failures or self.space.in_series or estimate.is_bound or self.may_sample):
            failures = self.half_spaces.failures_of_system(self._rng)
        if mode is not None:
            shares = [(1.0, self._of_mode(mode))]
        elif failures and (not self.space.in_series or len(self.evidence) <= _FEW):
            shares = [(1.0, self._reweighted(None, failures, self.space.names))]
        else:  # each of a series reads few of the variables, and how their failures overlap changes little
            seen = {k: each.pf for k, each in enumerate(estimates) if each.pf and not each.is_bound}
            least = _SLIGHT * max(seen.values(), default=0.0)
            shares = [(pf, self._of_mode(k)) for k, pf in seen.items() if pf > least and self.space.in_series]
        kept = [(share, each) for share, each in shares if each and estimate.pf]
        parts = [Part(share / sum(share for share, _ in kept), each) for share, each in kept]
        return bounds_of(estimate, parts, target, self.problem._confidence, self._rng)

    def _of_mode(self, mode: int) -> Reweighted | None:
        if mode not in self._of_modes:
            name = self.space.modes[mode]
            names, estimate = self.model.used_by([self.model.limit_states[name]]), self.outcome.modes[name]
            failures = self.outcome.failures.get(name)
            if not self.outcome.failures and names and not estimate.is_bound:
                idle = {each for each, share in (estimate.importance or {}).items() if share < _RAREST}
                names = [each for each in names if each not in idle or self.space.normal_correlations] or names
                failures = self.half_spaces.failures(
                    mode, estimate, [k for k in names if k in self.evidence] or names[:1]
                )
            elif failures and self.may_sample and len(self.evidence) > _FEW:
                names = self._really_read(mode, names, failures)
            self._of_modes[mode] = self._reweighted(mode, failures, names) if failures else None
        return self._of_modes[mode]

    def _reweighted(self, mode: int | None, failures: Failures, names: Sequence[str]) -> Reweighted:
        cheap = self.outcome.failures and self.may_sample
        pf = (self.outcome.system if mode is None else self.outcome.modes[self.space.modes[mode]]).pf or 0.0
        return Reweighted(self.space, failures, names, self.evidence, partial(self._fails, mode) if cheap else None, pf)

    def _fails(self, mode: int | None, points: Array) -> Array:
        if mode is None:
            return fails(by_cut(self.space.cuts, self.space.all_values(points)).min(axis=0))
        return fails(self.space.values(mode, points))

    def _really_read(self, mode: int, names: list[str], failures: Failures) -> list[str]:
        """Return `names` without the measured variables that do not move the margin, as most of an array may not."""
        space, measured = self.space, [name for name in names if name in self.evidence]
        if len(measured) <= 1:
            return names
        points = failures.points[:, np.linspace(0, len(failures.weights) - 1, _PROBES).astype(int)]
        steps = _PROBE_STEP * np.linalg.inv(space.factor)[:, [space.names.index(name) for name in measured]]
        moved = points[:, :, None] + np.hstack([np.zeros((space.size, 1)), steps, -steps])[:, None, :]
        margins = space.values(mode, moved.reshape(space.size, -1)).reshape(_PROBES, -1)
        same = np.isclose(margins[:, 1:], margins[:, :1], rtol=1e-9, atol=0).reshape(2 * _PROBES, -1)
        idle = {name for name, column in zip(measured, same.T) if column.all()}
        return [name for name in names if name not in idle]
