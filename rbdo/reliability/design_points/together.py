"""The searches for design points and worst points, for many limit states at once.

They take the steps of `nearest_failure` and `inverse_form`, with a column for each search, so that one run of the
model on a batch moves them all. A small model is quicker on plain floats, and is searched one limit state at a time.
"""

from collections.abc import Sequence

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points import inverse_form, nearest_failure
from rbdo.reliability.design_points.inverse_form import WorstPoint, worse_elsewhere, worst_point
from rbdo.reliability.design_points.nearest_failure import DesignPoint, find_design_point, off_centre, tolerance
from rbdo.reliability.design_points.probes import fixed_probes
from rbdo.reliability.design_points.scenarios import has_scenarios
from rbdo.reliability.space import Space

Starts = Sequence[Sequence[float] | None] | None

_MOST_RUNS = 40  # of the model in one search, halved steps included
_SMALLEST_FRACTION = 2.0**-8  # a step that must be shortened further than this is at a corner or a jump
_MOST_RESCUES = 4  # searches that are taken further one at a time, each of which costs as much as a whole batch
_ROUGH_REACH = 20.0  # in deviations: a rough search gives up beyond this
_NEAR = 1.0  # in deviations: a worst point with less margin than this may come to govern
_FAR = 7.0  # an index beyond which a stalled search is not worth taking further


def worst_points(space: Space, modes: Sequence[int], betas: Sequence[float], starts: Starts = None) -> list[WorstPoint]:
    """Return `worst_point` of each of `modes`, with its own index and start. A mode may be listed more than once."""
    if not space.policy.shared_code:
        return [worst_point(space, *each) for each in zip(modes, betas, starts or [None] * len(modes))]
    which, beta, u = np.array(modes, int), np.array(betas, float), _starts(space, starts, len(modes))
    u *= np.minimum(1.0, np.abs(beta) / np.maximum(lengths(u), 1e-300))
    margin, slopes, _ = space.gradients(which, u)
    fraction = np.ones(len(which))
    with np.errstate(all="ignore"):
        for run in range(_MOST_RUNS + 1):
            steepness = lengths(slopes)
            target = -beta * slopes / steepness
            arrived = lengths(target - u) <= tolerance(space) * np.abs(beta)
            going = np.flatnonzero(~arrived & np.isfinite(target).all(axis=0) & (fraction > _SMALLEST_FRACTION))
            if not len(going) or run == _MOST_RUNS:
                break
            trial = u[:, going] + fraction[going] * (target - u)[:, going]
            tried = space.gradients(which[going], trial)
            better = beta[going] * tried.values < (beta * margin)[going]
            moved = going[better]
            u[:, moved], margin[moved], slopes[:, moved] = (each[..., better] for each in (trial, *tried[:2]))
            fraction[going] = np.where(better, 1.0, fraction[going] / 2)
        margin = np.where(arrived, margin + (slopes * (target - u)).sum(axis=0), margin)
        u, converged = np.where(arrived, target, u), arrived | (steepness == 0)
        slack = margin / steepness
    points = list(map(WorstPoint, u.T.tolist(), margin.tolist(), steepness.tolist(), converged.tolist()))
    in_steps = [column for column, mode in enumerate(modes) if has_scenarios(space, mode)]
    for column in _stalled(converged, slack, _NEAR) + in_steps:
        points[column] = worst_point(space, modes[column], betas[column], points[column].u)
    return points


def worse_points(
    space: Space, betas: Sequence[float], known: Sequence[Sequence[WorstPoint]]
) -> list[WorstPoint | None]:
    """Return `worse_elsewhere` of every limit state. One whose index is 0, or that has no `known` point, is skipped."""
    wanted = [mode for mode, points in enumerate(known) if points and betas[mode] > 0 and space.is_random(mode)]
    worse: list[WorstPoint | None] = [None] * len(known)
    if not space.policy.shared_code or not wanted:
        for mode in wanted:
            worse[mode] = worse_elsewhere(space, mode, betas[mode], known[mode])
        return worse
    points = fixed_probes(space.size, space.policy.n_worst_point_probes)
    points = max(betas[mode] for mode in wanted) * points / np.maximum(lengths(points), 1)
    margins = space.all_values(points)
    searches = []
    for mode in wanted:
        least = min(known[mode], key=lambda each: each.margin)
        elsewhere = (np.array([each.u for each in known[mode]]) @ points < 0.5 * betas[mode] ** 2).all(axis=0)
        lowest = np.argmin(np.where(elsewhere, margins[mode], np.inf))
        searches += [(mode, least, [-each for each in least.u]), (mode, least, points[:, lowest].tolist())]
    modes, _, starts = zip(*searches)
    for (mode, least, _), point in zip(searches, worst_points(space, modes, [betas[m] for m in modes], starts)):
        if inverse_form.is_worse(point, worse[mode] or least):
            worse[mode] = point
    return worse


def design_points(
    space: Space, modes: Sequence[int], starts: Starts = None, enough: float | None = None
) -> list[DesignPoint]:
    """Return `find_design_point` of each of `modes`. A rough search ends with a step under `enough` deviations."""
    if not space.policy.shared_code or not len(modes):
        starts = starts or [None] * len(modes)
        return [find_design_point(space, mode, start or off_centre(space.size)) for mode, start in zip(modes, starts)]
    which, u = np.array(modes, int), _starts(space, starts, len(modes))
    reach = _ROUGH_REACH if enough else space.reach
    margin, slopes, _ = space.gradients(which, u)
    fraction = np.ones(len(which))
    with np.errstate(all="ignore"):
        for run in range(_MOST_RUNS + 1):
            steepness, radius = lengths(slopes), lengths(u)
            beta = (margin - (slopes * u).sum(axis=0)) / steepness
            target = -beta * slopes / steepness
            length = lengths(target - u)
            converged = (length < (enough or tolerance(space)) * np.maximum(radius, 1)) & (radius <= reach)
            going = np.flatnonzero(
                ~converged & np.isfinite(length) & (radius <= reach) & (fraction > _SMALLEST_FRACTION)
            )
            if not len(going) or run == _MOST_RUNS:
                break
            step = fraction * np.minimum(1.0, (nearest_failure.LONGEST_STEP + radius) / length)
            trial = (u + step * (target - u))[:, going]
            tried = space.gradients(which[going], trial)
            penalty = (2 * (radius + step * length) / steepness)[going]
            merit = 0.5 * radius[going] ** 2 + penalty * np.abs(margin[going])
            better = 0.5 * lengths(trial) ** 2 + penalty * np.abs(tried.values) < merit
            moved = going[better]
            u[:, moved], margin[moved], slopes[:, moved] = (each[..., better] for each in (trial, *tried[:2]))
            fraction[going] = np.where(better, 1.0, fraction[going] / 2)
        direction = np.where(converged, -slopes / steepness, 0.0)
    u, beta = np.where(converged, target, u), np.where(converged, beta, radius)
    points = list(map(DesignPoint, u.T.tolist(), beta.tolist(), direction.T.tolist(), converged.tolist()))
    for column in _stalled(converged | ~np.isfinite(length), radius, _FAR):
        points[column] = find_design_point(space, modes[column], points[column].u)
    return points


def _starts(space: Space, starts: Starts, count: int) -> Array:
    rows = [start or off_centre(space.size) for start in starts or [None] * count]
    return np.array(rows, float).reshape(count, space.size).T.copy()


def lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def _stalled(converged: Array, distance: Array, limit: float) -> list[int]:
    """Return the searches that have not converged and are nearest to failing."""
    (columns,) = np.nonzero(~converged & (distance < limit))
    return columns[np.argsort(distance[columns])[:_MOST_RESCUES]].tolist()
