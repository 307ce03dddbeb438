"""Which limits are in the way, where no design of a part will do.

The nearest design breaks a little of everything, and so names too many. A part has only one or two sizes, so they are
all tried on a grid, each limit state at its worst point for the target index (Wu's advanced mean-value iteration). The
fewest limits that any one design breaks are those in the way.
"""

import math

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array, Replay
from rbdo.evaluation.model import Model
from rbdo.model.problem import Problem
from rbdo.reliability.space import Space
from rbdo.text_tables import number

_STEPS = 600  # along a continuous size: under 1% apart over the widest default bounds
_MOST_DESIGNS = 50_000  # a second's work
_ITERATIONS = 4  # these margins are nearly linear in logarithms
_MOST_NAMED = 3
_NEVER_EASED = ("least_index", "hollow", "wall")  # beyond these the formulas describe no real part


def in_the_way(part: Problem) -> str | None:
    """Return sentences on the limits to relax, or None where a grid cannot tell."""
    model = Model(part)
    sizes = [span.choices or _spread(span.lower, span.upper) for span in model.inputs.designs.values()]
    if not sizes or model.opaque or model.equalities or part.system or math.prod(map(len, sizes)) > _MOST_DESIGNS:
        return None
    designs = np.array([each.ravel() for each in np.meshgrid(*sizes)])
    constraints = Replay(list(model.constraints.values()), model.design_symbols).on_arrays(model.inputs.values)
    margins = dict(zip(model.constraints, constraints(designs))) | _at_worst_points(model, designs)
    table = np.array(list(margins.values()))
    broken = table < 0
    real = np.isfinite(table).all(axis=0) & ~broken[np.isin(list(margins), _NEVER_EASED)].any(axis=0)
    counts = np.where(real, broken.sum(axis=0), np.inf)
    if not 0 < counts.min() < np.inf:
        return None
    clauses = []
    for pattern in np.unique(broken[:, counts == counts.min()], axis=1).T[:_MOST_NAMED]:
        names = [name for name, is_broken in zip(margins, pattern) if is_broken]
        best = np.where(real & (pattern == broken.T).all(axis=1), margins[names[0]], -np.inf).argmax()
        short = " with ".join(f"{n} (by {number(-margins[n][best], part.units.get(n, ''), 4)})" for n in names)
        design = ", ".join(f"{name} = {value:.4g}" for name, value in zip(model.inputs.designs, designs[:, best]))
        clauses.append(f"{short}, at {design}")
    return f"In the way is {'; or else '.join(clauses)}. All else is met there: ease that, or change the material."


def _spread(lower: float, upper: float) -> list[float]:
    return (np.geomspace if lower > 0 else np.linspace)(lower, upper, _STEPS).tolist()


def _at_worst_points(model: Model, designs: Array) -> dict[str, Array]:
    space, found = Space(model, model.start), {}
    for mode, name in enumerate(space.modes):
        if (pf := model.problem.target_of(name)) is None:
            continue
        modes, points = np.full(designs.shape[1], mode), np.zeros((space.size, designs.shape[1]))
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS + 1):
                found[name], slopes = space.gradients(modes, points, designs=designs)[:2]
                points = np.nan_to_num(special.ndtri(pf) * slopes / np.linalg.norm(slopes, axis=0))
    return found
