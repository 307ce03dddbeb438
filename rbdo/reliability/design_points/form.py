"""Analysis by the first- and second-order reliability methods."""

import math
from collections.abc import Sequence

import numpy as np

from rbdo.frozen import FrozenDict
from rbdo.reliability.design_points.nearest_failure import DesignPoint
from rbdo.reliability.design_points.sorm import curved_index
from rbdo.reliability.design_points.surveys import Survey, survey_all
from rbdo.reliability.design_points.tangent_system import Plane, tangent_system
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import FARTHEST, HORIZON, NO_ANSWER, Estimate, Outcome, from_index, index, tail
from rbdo.reliability.methods import Form, Sorm
from rbdo.reliability.space import Space
from rbdo.reliability.systems.series import as_correlations, in_series, series_pf
from rbdo.reliability.systems.structure import listed

_NOTICEABLE = 1.02  # further design points that add less than this are not mentioned


def by_form(space: Space, method: Form, thorough: bool) -> Outcome:
    return by_design_points(space, method, survey_all(space, thorough))


def by_design_points(space: Space, method: Form, surveys: Sequence[Survey], alone: bool = True) -> Outcome:
    """Return FORM's or SORM's outcome. If `alone`, finding no failure in any limit state is no answer."""
    notes: list[str] = []
    return _outcome(space, method, surveys, alone, notes)._replace(diagnostics=noted(notes))


def _outcome(space: Space, method: Form, surveys: Sequence[Survey], alone: bool, notes: list[str]) -> Outcome:
    none_found = alone and all(each.out_of_reach for each in surveys)
    nearest = min((each.points[0].beta for each in surveys if each.settled), default=None)
    modes = {}
    for mode, (name, found) in enumerate(zip(space.modes, surveys)):
        if not found.out_of_reach:
            modes[name] = _estimate(space, mode, method, found, _is_far(space, mode, found, nearest), notes)
        elif not space.is_random(mode):
            modes[name] = from_index(math.inf if found.origin_safe else -math.inf)
        else:
            modes[name] = NO_ANSWER if none_found else from_index(FARTHEST if found.origin_safe else -FARTHEST)
    _note_out_of_reach(space, surveys, none_found, notes)
    if len(modes) == 1:
        return in_series(modes, None)
    own = own_planes(space, surveys, modes)
    directions = np.array([plane.direction for plane in own])
    if space.in_series:
        return in_series(modes, directions @ directions.T)
    system = tangent_system(space, method, own, notes)
    correlations = as_correlations(directions @ directions.T).tolist()
    return Outcome(modes, from_index(system.beta) if system else NO_ANSWER, correlations)


def own_planes(space: Space, surveys: Sequence[Survey], modes: dict[str, Estimate]) -> list[Plane]:
    """Return each limit state's plane at its nearest design point, with the index that `modes` gives it."""
    nowhere = DesignPoint([0.0] * space.size, 0.0, [0.0] * space.size, False)
    points = [each.points[0] if each.points else nowhere for each in surveys]
    return [
        Plane(mode, math.nan if each.beta is None else each.beta, np.array(point.direction), np.array(point.u))
        for mode, (point, each) in enumerate(zip(points, modes.values()))
    ]


def _note_out_of_reach(space: Space, surveys: Sequence[Survey], none_found: bool, notes: list[str]) -> None:
    taken = "there is no design point: the method auto gives a bound" if none_found else "|β| = 37 stands for it"
    for safe, missing in ((True, "failure"), (False, "safe point")):
        lost = [mode for mode, each in enumerate(surveys) if each.out_of_reach and each.origin_safe == safe]
        if names := [space.modes[mode] for mode in lost if space.is_random(mode)]:
            notes.append(f"No {missing} of {listed(names)} was found in any direction, so {taken}.")


def _is_far(space: Space, mode: int, found: Survey, nearest: float | None) -> bool:
    """Tell whether a limit state fails too far out to count, beside its target and the `nearest` limit state."""
    levels = [index(pf) for pf in [space.target(mode)] if pf] + ([] if nearest is None else [nearest])
    return bool(levels) and found.origin_safe and found.distance > math.hypot(max(*levels, 0), HORIZON)


def _estimate(space: Space, mode: int, method: Form, found: Survey, far: bool, notes: list[str]) -> Estimate:
    """Where a limit state is `far`, its distance will do: what stops a search or a formula there spoils nothing."""
    name = space.modes[mode]
    if not found.settled:
        if far:
            return from_index(min(found.distance, FARTHEST))
        notes.append(
            f"The search for the design point of limit state '{name}' did not converge: its nearest failure may lie "
            "at a corner, at a jump or where it is undefined. Use the method auto, which needs no design point."
        )
        return NO_ANSWER
    indices = [point.beta for point in found.points]
    if isinstance(method, Sorm) and not (far and space.policy.shared_code):
        curved = [curved_index(space, mode, point, method) for point in found.points]
        if math.isnan(curved[0]) and not far:
            notes.append(f"Limit state '{name}' curves too sharply for SORM's formula: use the method auto.")
            return NO_ANSWER
        indices = [flat if math.isnan(each) else each for each, flat in zip(curved, indices)]
    if (len(indices) > 1 or found.rough) and not far:
        _note_further_points(name, found, indices, notes)
    points = tuple(FrozenDict(space.variables_at(point.u)) for point in found.points)
    return Estimate(tail(indices[0]), indices[0], None, True, points, _importance(space, found.points[0]))


def _note_further_points(name: str, found: Survey, indices: list[float], notes: list[str]) -> None:
    if not found.origin_safe:
        notes.append(f"Limit state '{name}' has several safe regions, and only the nearest is counted.")
        return
    distances = [math.hypot(*u) for u in found.rough]
    directions = np.array(
        [point.direction for point in found.points] + [np.array(u) / math.hypot(*u) for u in found.rough]
    )
    betas = indices + distances
    together = float(series_pf(np.array(betas), np.clip(directions @ directions.T, -1, 1)))
    if together > _NOTICEABLE * tail(indices[0]):
        notes.append(
            f"Limit state '{name}' has {len(betas)} design points, and pf counts only the nearest. "
            f"Together they give about {together:.3g}; the method auto counts them all."
        )


def _importance(space: Space, point: DesignPoint) -> FrozenDict[str, float]:
    """Return the squared direction cosines, taken between the correlated scores so that order does not matter."""
    weights = list(point.direction)
    for group in space.graphs.groups:  # solve Lᵀ w = direction, from the last row up
        for column, name in reversed(list(enumerate(group))):
            entries = [
                (space.parameters[space.graphs.factor_key(row, name)], space.graphs.position[row])
                for row in group[column:]
            ]
            (diagonal, position), *below = entries
            weights[position] = (weights[position] - sum(entry * weights[row] for entry, row in below)) / diagonal
    length = math.hypot(*weights)
    return FrozenDict({name: (weight / length) ** 2 for name, weight in zip(space.names, weights)})
