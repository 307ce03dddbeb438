"""Plots of one result."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rbdo.derivatives.replay import Replay
from rbdo.derivatives.symbol import Symbol
from rbdo.design.results import Optimum
from rbdo.errors import InputError, unknown
from rbdo.evaluation.model import Model
from rbdo.evaluation.public_call import on_own_functions
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.present.plot.style import WORK_OF_A_PLOT, axes, label, legend, literally, problem_and_design, with_unit
from rbdo.reliability.result_fields import design_at
from rbdo.reliability.results import Analysis, Sensitivity
from rbdo.reliability.results.listing import unit_of
from rbdo.reliability.sampling.effort import generator
from rbdo.reliability.space import Space

_MOST_BARS = 15
_LEAST_SAMPLES, _MOST_SAMPLES = 500, 1_000_000  # the fewest that have a shape, and enough to show tails of 1e-5
_MOST_NUMBERS = 10_000_000  # in memory at once
_BATCH = 5000


def convergence(*results: Optimum, ax: Axes | None = None) -> Axes:
    """Plot the objective, in its own units, as each result's solver went.

    >>> import rbdo
    >>> convergence(rbdo.optimize(rbdo.components.Bolt())).get_ylabel()
    'mass (kg)'
    """
    if not results or not all(isinstance(each, Optimum) for each in results):
        raise InputError("convergence takes results of optimize, as in convergence(first, second)")
    ax, inputs = axes(ax), results[0].inputs
    lines = [
        ax.plot(np.arange(1, len(each.history) + 1), each.history, marker=".", markersize=4)[0] for each in results
    ]
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(ax, [(line, f"{each.solver}, {each.method}") for line, each in zip(lines, results)])
    name = (
        "reliability index β"
        if inputs["goal"] == "reliability"
        else with_unit(inputs["objective_name"], inputs["units"])
    )
    return label(ax, "Convergence", "iteration", name)


def ranking(subject: Sensitivity | Analysis, *, ax: Axes | None = None) -> Axes:
    """Plot which tolerance to tighten: the per cent that pf falls when each deviation is 1% less.

    >>> import rbdo
    >>> len(ranking(rbdo.sensitivity(rbdo.components.Bolt(), "form")).patches)
    3
    """
    found = subject.sensitivity if isinstance(subject, Analysis) else subject
    if not isinstance(found, Sensitivity):
        raise InputError("ranking takes rbdo.sensitivity(...), or a result made with sensitivity=True")
    shares = dict(list(found.ranking.items())[:_MOST_BARS])
    ax = axes(ax)
    ax.bar_label(ax.barh(range(len(shares)), list(shares.values())), fmt="%.3g", padding=3, fontsize="small")
    ax.set_yticks(range(len(shares)), list(shares), **literally())
    ax.invert_yaxis()
    ax.margins(x=0.12)
    return label(ax, "Which tolerance to tighten", "fall in pf when the deviation is 1% less (%)", "")


@on_own_functions
def interference(
    subject: Analysis | Problem,
    limit_state: str | None = None,
    *,
    log: bool = True,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot the simulated densities of stress and strength, in their own units. `log` shows the tails that overlap.

    They are the two sides of a limit state written as strength - stress; of any other, the margin is plotted.
    The default is the limit state nearest to missing its target, and an array's name stands for that of its elements.

    >>> import rbdo
    >>> interference(rbdo.components.Bolt()).get_xlabel()
    'strength, stress (MPa)'
    """
    problem, design = problem_and_design(subject)
    model = Model(problem)
    if model.boxes:
        raise InputError("this plot takes thousands of samples, too many for a BlackBox")
    limit_state = _weakest(model, subject, limit_state)
    space, margin = Space(model, design_at(model, design)), model.limit_states[limit_state]
    if not space.is_random(mode := space.modes.index(limit_state)):
        raise InputError(f"nothing random enters limit state '{limit_state}'")
    sides = margin.args if margin.op == "subtract" else (margin,)
    named = {
        each.token: name for name, each in (model.inputs.symbols | model.quantities).items() if type(each) is Symbol
    }
    roles = ("capacity", "demand") if len(sides) == 2 else (f"margin of {limit_state}",)
    names = [named.get(getattr(side, "token", None), role) for side, role in zip(sides, roles)]
    count = max(_LEAST_SAMPLES, int(min(_MOST_SAMPLES, _MOST_NUMBERS / space.size, WORK_OF_A_PLOT / model.work)))
    points = generator(seed).standard_normal((space.size, count))
    space.values(mode, points[:, :_LEAST_SAMPLES])  # which shows them to the user's own functions
    model.witness.conclude(space.design)
    replay = Replay(space.graphs.in_u(sides), space.graphs.u).on_arrays(space.parameters)
    samples = list(np.hstack([replay(batch) for batch in np.array_split(points, 1 + count // _BATCH, axis=1)]))
    samples = [each[np.isfinite(each)] for each in samples]
    least, most = np.quantile(np.concatenate(samples), [1e-5, 1 - 1e-5])
    ax, edges = axes(ax), np.linspace(least, most, min(120, math.isqrt(count)))
    entries: list[tuple[Any, str]] = []
    for name, values, colour in zip(names, samples, ("C0", "C3")):
        if np.ptp(values):
            density = np.histogram(values, edges)[0] / (count * np.diff(edges))
            entries.append((ax.stairs(density, edges, fill=True, alpha=0.45, color=colour), name))
        else:
            entries.append((ax.axvline(values[0], color=colour), name))
    if len(sides) == 1:
        entries.append((ax.axvline(0, color="C3"), "failure below"))
    ax.set_yscale("log" if log else "linear")
    legend(ax, entries, outside=True)
    unit = next(filter(None, (unit_of(name, problem.units) for name in (*names, limit_state))), "")
    x = ", ".join(names) + (f" ({unit})" if unit else "")
    return label(
        ax, f"Limit state {limit_state}", x, f"probability density (1/{unit})" if unit else "probability density"
    )


def _weakest(model: Model, subject: Any, asked: str | None) -> str:
    names = [name for name in model.limit_states if asked in (None, name, whole_of(name))]
    if not names:
        raise unknown("limit state", asked or "", model.limit_states)
    if not isinstance(subject, Analysis):
        return names[0]
    general = subject.inputs["pf"] or 1.0
    return max(names, key=lambda name: (subject.limit_states[name].pf or 0.0) / subject.targets.get(name, general))
