"""The results of an analysis."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from rbdo.frozen import FrozenDict
from rbdo.model.description import describe
from rbdo.model.problem import Problem
from rbdo.reliability.confidence.from_tests import FromTests
from rbdo.reliability.costly_records import Crashes, SurrogateRecord
from rbdo.reliability.diagnostics import OPTIMALITY, SKIPPED, Check
from rbdo.reliability.estimate import Estimate, index
from rbdo.reliability.results.listing import MOST_LISTED, beta_cell, governing, pf_cell, unit_of, value_rows
from rbdo.reliability.results.sensitivity import Sensitivity
from rbdo.reliability.results.shown import Shown, plain
from rbdo.tables.reading import Reading
from rbdo.text_tables import Table, number, probability

_MOST_DESIGN_POINTS = 4
_MOST_SIZES = 60  # of one array: the design is the answer, so more of it is listed
ANSWERS = ("optimal", "feasible", "converged")  # the statuses of a result that can be used


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Shown):
    """The reliability of one design, in the problem's units.

    Attributes:
        status: "converged", or "not-converged" where a search failed or sampling ran out of budget.
        method, estimator: the method asked for, and the one that gave pf.
        design, objective, quantities: values at the means: numbers, arrays, and a `Choice`'s label.
        constraints, margins: each constraint and limit state at the means; at least 0 where it holds.
        active, violated: names of limit states, constraints and bounds.
        pf, beta, interval: of the stated system, or else of all limit states in series; 95%, where sampled.
        pf_bounds, mode_correlations: Ditlevsen's bounds on that pf, and the correlations behind them.
        limit_states: each one's `Estimate`; an array's elements are named `yield[0]`, `yield[1]` and so on.
        targets: the pf that each limit state, and the "system", must meet.
        check: the simulated `Estimate` of the system, or None where unchecked.
        verified: whether each simulated interval ends at or below 1.1 times its target pf, and none of the `checks`
            failed; None where the design was not simulated or has no target.
            With a `confidence`, that is said of the bound on pf at that confidence; `pf` stays that of the fit.
        checks: each check behind `verified` and `status`, with its `name`, its `outcome` ("passed", "failed" or
            "skipped") and a sentence of `detail`.
        read: for each data file or DataFrame: its `file`, `sheet` and `rows`; the `columns` that were used, each with
            its `role`, its `unit` and the `factor` applied; and all that was `left_out`.
        pf_range, from_tests: where variables come from tests, the 5% and 95% points of pf that those allow, and more.
        more_tests: in an optimum at a confidence, by variable: the objective if twice as many tests said the same.
        sensitivity: a `Sensitivity`, where it was asked for.
        drawing: what the maker of a built-in part needs, by name; and the nominal size of any with unequal limits.
        surrogate, crashes: for a costly model, what its stand-in rests on, and the calls that gave no result.
        evaluations, check_evaluations: all limit-state evaluations, and the part of them that the check took.
        warnings: sentences that limit how far the result can be trusted.
        problem: what was analysed; None in a result loaded from a file, where `inputs` describes it.
    """

    kind: ClassVar[str] = "analysis"
    status: str
    method: str
    estimator: str
    design: Mapping[str, Any]
    objective: float | None
    quantities: Mapping[str, Any]
    constraints: Mapping[str, float]
    margins: Mapping[str, float] = field(default_factory=FrozenDict)
    active: tuple[str, ...] = ()
    violated: tuple[str, ...]
    pf: float | None
    beta: float | None
    interval: tuple[float, float] | None
    pf_bounds: tuple[float, float] | None
    mode_correlations: Mapping[str, Mapping[str, float]] | None
    limit_states: Mapping[str, Estimate]
    targets: Mapping[str, float] = field(default_factory=FrozenDict)
    check: Estimate | None
    verified: bool | None
    checks: tuple[Check, ...] = ()
    read: tuple[Reading, ...] = ()
    pf_range: tuple[float, float] | None = None
    from_tests: FromTests | None = None
    more_tests: Mapping[str, float] | None = None
    sensitivity: Sensitivity | None = None
    drawing: Mapping[str, Any] | None = None
    surrogate: SurrogateRecord | None = None
    crashes: Crashes | None = None
    evaluations: int
    check_evaluations: int
    seed: int
    warnings: tuple[str, ...]
    problem: Problem | None = field(compare=False)
    _inputs: Mapping[str, Any] | None = field(default=None, compare=False)
    _formulas: Any = field(default=None, compare=False)  # a loaded result's, for its report

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Analysis) and other.to_dict() == self.to_dict()

    @property
    def reliability(self) -> float | None:
        """1 - pf."""
        return None if self.pf is None else 1 - self.pf

    @property
    def inputs(self) -> Mapping[str, Any]:
        """The problem's title, variables, formulas, target and units, as plain data."""
        if self.problem is None:
            return self._inputs or {}
        return describe(self.problem) | ({"read": plain(self.read)} if self.read else {})

    @property
    def _left_unchecked(self) -> list[Check]:
        """The checks that a verified result has gone without. Where it is not verified, its warnings say why."""
        if not self.verified:
            return []
        return [check for check in self.checks if check.outcome == SKIPPED and check.detail not in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that strict JSON can hold; an infinite index becomes None."""
        fields = (each.name for each in dataclasses.fields(self) if each.compare)
        data: dict[str, Any] = {name: plain(getattr(self, name)) for name in fields} | {"reliability": self.reliability}
        for name, estimate in self.limit_states.items():
            data["limit_states"][name]["design_point"] = plain(estimate.design_point)
        return data

    def headline(self) -> str:
        estimator = f" ({self.estimator})" if self.estimator != self.method else ""
        return (
            f"{self.inputs['title'] or 'Problem'}: analysed by {self.method}{estimator}, {self.status}{self._verdict()}"
        )

    def tables(self) -> list[Table]:
        units = self.inputs["units"]
        listed, rest = governing(self.constraints, lambda name: (name in self.violated, -self.constraints[name]))
        margins = [
            [name, number(self.constraints[name], unit_of(name, units), 4), "VIOLATED" * (name in self.violated)]
            for name in listed
        ]
        return [
            Table(["Design", "value"], value_rows(self.design, units, _MOST_SIZES)),
            self._quantities(),
            *self._reliability(),
            Table(["Constraint", "margin", ""], margins + [[f"({len(rest)} more)", "", ""]] * bool(rest)),
            *self._details(),
        ]

    def _verdict(self) -> str:
        checked = {True: "; target verified by simulation", False: "; target NOT verified", None: ""}[self.verified]
        checked = self.from_tests.verdict(self.verified) if self.from_tests else checked
        if skipped := [check.name for check in self._left_unchecked if check.name != OPTIMALITY]:
            checked += f" (skipped: {', '.join(skipped)}; see checks)"
        return checked + (self.surrogate.words() if self.surrogate else "")

    def _quantities(self) -> Table:
        values = dict(self.quantities)
        if self.objective is not None and self.inputs["objective_name"] == "objective":
            values["objective"] = self.objective
        return Table(["Quantity", "value"], value_rows(values, self.inputs["units"]))

    def _governing(self) -> tuple[list[str], list[str]]:
        """Return the limit states to list, and those to leave out as they are further from their targets."""
        general = self.inputs["pf"]

        def urgency(name: str) -> float:
            pf = self.limit_states[name].pf
            return math.inf if pf is None else pf / (self.targets.get(name) or general or 1.0)

        return governing(self.limit_states, urgency)

    def _reliability(self) -> list[Table]:
        system, target = self.inputs["system"], self.inputs["pf"]
        whole = "all in parallel" if system == "parallel" else "all in series" if system in (True, False) else "system"
        listed, rest = self._governing()
        separate = self.check is not None and self.check.pf != self.pf
        own = any(pf != target for pf in self.targets.values())

        def row(name: str, each: Estimate, pf: float | None) -> list[str]:
            wanted = [probability(pf) if pf else ""] * own
            return [name, beta_cell(each), pf_cell(each), *[pf_cell(each.check)] * separate, *wanted]

        rows = [row(name, self.limit_states[name], self.targets.get(name)) for name in listed]
        blanks = [""] * (separate + own)
        if rest:
            highest = max(self.limit_states[name].pf or 0.0 for name in rest)
            rows.append([f"({len(rest)} more)", "", f"at most {probability(highest)}", *blanks])
        if len(self.limit_states) > 1:
            together = Estimate(self.pf, self.beta, self.interval, check=self.check)
            rows.append(row(f"({whole})", together, self.targets.get("system")))
        if self.pf_bounds:
            rows.append(["(its bounds)", "", " to ".join(map(probability, self.pf_bounds)), *blanks])
        if target is not None and rows and not own:
            label = f"(target, {whole.removeprefix('all ')})" if system and len(rows) > 1 else "(target)"
            rows.append([label, number(index(target), digits=5), probability(target), *blanks])
        return [Table(["Limit state", "beta", "pf", *["simulated pf"] * separate, *["target"] * own], rows)]

    def _details(self) -> list[Table]:
        units, (listed, rest) = self.inputs["units"], self._governing()
        tables = []
        for name in listed[: _MOST_DESIGN_POINTS if rest else None]:
            each = self.limit_states[name]
            if each.design_point and each.importance and each.pf and each.pf > 1e-3 * (self.pf or 0.0):
                shares = sorted(each.importance.items(), key=lambda item: -item[1])[:MOST_LISTED]
                rows = [
                    [n, number(each.design_point[n], unit_of(n, units)), f"{share:.1%}"]
                    for n, share in shares
                    if share >= 0.0005
                ]
                tables.append(Table([f"Design point of {name}", "value", "importance"], rows))
        tables.append(Table(["Drawing", "value"], value_rows(self.drawing or {}, _with_tolerances(units))))
        if self.from_tests:
            unit = units.get(self.inputs["objective_name"], "")
            tables = self.from_tests.tables(self.more_tests, self.objective, unit) + tables
        records = (self.surrogate, self.crashes, self.sensitivity)
        return tables + [table for record in records if record for table in record.tables()]


def _with_tolerances(units: Mapping[str, str]) -> dict[str, str]:
    endings = ("tolerance", "upper_deviation", "lower_deviation")
    return {f"{name}_{ending}": unit for name, unit in units.items() for ending in endings} | dict(units)
