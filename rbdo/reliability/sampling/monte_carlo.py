"""Plain Monte Carlo, in blocks that each have their own random numbers, so that any worker can run any block."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.evaluation.public_call import known, sharing_recordings
from rbdo.model.probes import worker_check
from rbdo.model.problem import Problem
from rbdo.parallel import Parcel, core_count, run_all
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.sampling.effort import (
    NORMAL_95,
    Effort,
    Undefined,
    binomial,
    block_size,
    fails,
    generator,
    is_enough,
    with_undefined,
)
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import by_cut

_BLOCKS_IN_A_JOB = 8
_MOST_BLOCKS_IN_A_ROUND = 4096
_SPARE = 1.05  # so that a round seldom falls just short
_GROWTH = (1.02, 8)  # of the samples in one round: enough to be worth it, and no more than a young estimate justifies

Block = tuple[int, int]  # its number and its size


class Workers(NamedTuple):
    cores: int | None = None
    client: Any = None


class _Tally(NamedTuple):
    failures: Array  # for each limit state, then for the system
    undefined: Array
    first_undefined: dict[int, tuple[int, list[float]]]  # by limit state: the block and the point


def by_monte_carlo(space: Space, effort: Effort, stream: Sequence[int], workers: Workers = Workers()) -> Outcome:
    """Sample until the intervals are narrow enough. The answer does not depend on `workers`."""
    run = _runner(space, stream, workers)
    before = space.model.evaluations
    size, budget = block_size(space), int(min(effort.budget, space.model.calls_left))
    failures, undefined = np.zeros(len(space.modes) + 1, int), np.zeros(len(space.modes), int)
    examples: dict[int, tuple[int, list[float]]] = {}
    count, wanted = 0, size if effort.tolerance else budget

    def outcome() -> Outcome:
        *modes, system = (binomial(int(each), max(count, 1), effort) for each in failures)
        return Outcome(dict(zip(space.modes, modes)), system)

    while count < budget:
        progress.say(f"sampling: {count:,} samples")
        end = min(budget, count + size * min(_MOST_BLOCKS_IN_A_ROUND, max(1, math.ceil((wanted - count) / size))))
        blocks = [(start // size, min(size, end - start)) for start in range(count, end, size)]
        jobs = [blocks[first : first + _BLOCKS_IN_A_JOB] for first in range(0, len(blocks), _BLOCKS_IN_A_JOB)]
        for _, tally in run(jobs):
            failures += tally.failures
            undefined += tally.undefined
            examples |= {mode: min(first, examples.get(mode, first)) for mode, first in tally.first_undefined.items()}
        space.model.evaluations = before + end  # threads may lose a count, and other processes keep theirs
        count, pf = end, failures[-1] / end
        if effort.tolerance:
            if is_enough(space, so_far := outcome(), effort):
                break
            needed = _SPARE * NORMAL_95**2 * pf * (1 - pf) / effort.wanted(pf) ** 2 if pf else math.inf
            least, most = _GROWTH
            wanted = int(2 * count if so_far.system.converged else np.clip(needed, least * count, most * count))
    shares = {mode: Undefined(undefined[mode] / failures[mode], u) for mode, (_, u) in sorted(examples.items())}
    return with_undefined(space, outcome(), shares)


def _runner(space: Space, stream: Sequence[int], workers: Workers) -> Callable[[list[list[Block]]], Any]:
    remote = workers.client is not None or (not space.policy.threads and (workers.cores or 1) > 1)
    if remote and space.model.boxes:
        raise InputError("a BlackBox keeps its budget and cache in one process: leave out workers and client")
    if remote:
        problem = space.model.problem
        task = Parcel(
            partial(_count_remotely, problem, known().distrusted, space.design, stream), worker_check(problem)
        )
        return partial(run_all, task, workers=workers.cores or 1, client=workers.client)
    space.all_values(np.zeros((space.size, 0)))  # compile before the threads start
    threads = (workers.cores or core_count()) if space.policy.threads else 1
    return partial(run_all, partial(_count, space, stream), workers=threads, threads=True)


def _count_remotely(
    problem: Problem, distrusted: dict[str, str], design: list[float], stream: Sequence[int], blocks: list[Block]
) -> _Tally:
    with sharing_recordings(distrusted):
        model = Model(problem)
        tally = _count(Space(model, design), stream, blocks)
        model.witness.conclude(design)
    return tally


def _count(space: Space, stream: Sequence[int], blocks: list[Block]) -> _Tally:
    tally = _Tally(np.zeros(len(space.modes) + 1, int), np.zeros(len(space.modes), int), {})
    points = np.empty((space.size, 0))
    for number, size in blocks:
        if points.shape[1] != size:
            points = np.empty((space.size, size))
        generator(*stream, number).standard_normal(out=points)
        failed, rows = np.zeros(size, bool), space.all_values(points)
        for mode, margins in enumerate(rows):
            if not margins.min() > 0:
                failed |= (failing := fails(margins))
                tally.failures[mode] += np.count_nonzero(failing)
                if (undefined := np.isnan(margins)).any():
                    tally.undefined[mode] += np.count_nonzero(undefined)
                    if mode not in tally.first_undefined:
                        tally.first_undefined[mode] = (number, points[:, undefined.argmax()].tolist())
        if not space.in_series:
            failed[:] = fails(by_cut(space.cuts, rows)).any(axis=0)
        tally.failures[-1] += np.count_nonzero(failed)
    return tally
