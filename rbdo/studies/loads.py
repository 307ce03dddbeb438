"""Reliability and its sensitivities as curves over the number of loads."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rbdo.errors import InputError, unknown
from rbdo.evaluation.public_call import sharing_recordings
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.model.variables import nominal_size, scatter_of
from rbdo.reliability.methods import Method
from rbdo.reliability.result_fields import design_at, prepared, starting_at
from rbdo.reliability.results import Analysis
from rbdo.studies.sweeps import sweep

if TYPE_CHECKING:
    import pandas as pd


@sharing_recordings()
def load_curve(
    problem: Problem,
    repeats: Iterable[float] = (1, 10, 100, 1e3, 1e4, 1e5, 1e6),
    method: str | Method = "auto",
    *,
    loads: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | Analysis | None = None,
    sensitivity: bool = True,
    **options: Any,
) -> "pd.DataFrame":
    """Return a DataFrame of one design's reliability and sensitivities, with a row for each number of loads.

    `loads` names the variables that repeat; by default they are those that already do, or the component's own.
    `at` is as for `analyze`, and `options` go to `sweep`.

    >>> from rbdo.components import Bolt
    >>> curve = load_curve(Bolt(), [1, 100], "form", loads="load")
    >>> bool(curve["pf"][1] > 10 * curve["pf"][0])
    True
    """
    model = prepared(starting_at(problem, at), False, 0)[0]
    problem = model.problem.chosen({name: choice.start for name, choice in model.problem._choices.items()})
    scatters = {name: each for name, variable in problem._singles.items() if (each := scatter_of(variable))}
    repeating = [name for name, each in scatters.items() if each.repeats != 1]
    names = [loads] if isinstance(loads, str) else list(loads or repeating or problem.loads)
    random = dict.fromkeys(map(whole_of, scatters))
    if not names:
        raise InputError(f"loads must name the variables that repeat, from {', '.join(random)}")
    for name in names:
        if name not in scatters and name not in random:
            raise unknown("random variable", name, random)
    means = dict(zip(model.inputs.designs, design_at(model, at)))
    problem = problem.replace({name: nominal_size(problem._singles[name], mean) for name, mean in means.items()})
    fields = [f"{name}.repeats" for name in names]
    cases = [dict.fromkeys(fields, count) for count in repeats]
    table = sweep(problem, cases, method, analyze=True, sensitivity=sensitivity, **options)
    table = table.drop(columns=fields[1:]).rename(columns={fields[0]: "repeats"})
    if "pf" in table:
        table.insert(2, "reliability", 1 - table["pf"].astype(float))
    table.attrs["varied"] = ["repeats"]
    return table
