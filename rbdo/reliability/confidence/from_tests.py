"""What a result says of the tests that it rests on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rbdo.reliability.target_check import ALLOWANCE
from rbdo.text_tables import Table, number, probability

_MOST_ROWS = 12


@dataclass(frozen=True)
class FromTests:
    """What the tests behind a problem's variables allow at one design.

    Attributes:
        confidence: the problem's, or None.
        tests: their number, by variable.
        total: that of all of them, with those that variables share counted once.
        limit_states: for each that has a target, and for the "system": its "target" and the "range" from the 5% to
            the 95% point of its pf. With a confidence, "pf" is the bound at that confidence, "interval" the 95% error
            of sampling it, and "settled" whether the samples sufficed.
        families: for each variable whose family is not stated, those that its tests leave open. The first governs.
            Each has the "pf" of the governing limit state if it were known to be the one: the bound, or without a
            confidence the 95% point. In an optimum at a confidence, it also has the "objective".
    """

    confidence: float | None
    tests: Mapping[str, int]
    total: int
    limit_states: Mapping[str, Mapping[str, Any]]
    families: Mapping[str, Mapping[str, Mapping[str, float | None]]]

    @property
    def governing(self) -> str:
        """The limit state, or the system, that is farthest above its target, or least below it."""
        return by_urgency(self.limit_states)[0]

    def unverified(self) -> list[str]:
        """Return the limit states whose bound is not shown to meet its target."""
        return [
            name
            for name, each in self.limit_states.items()
            if each["target"] and not (each["settled"] and each["interval"][1] <= ALLOWANCE * each["target"])
        ]

    def verdict(self, verified: bool | None) -> str:
        """Return the end of a result's headline."""
        worst = self.limit_states[self.governing]
        target = _short(worst["target"], 3) if worst["target"] else ""
        if self.confidence is None:
            allowed = f"these {self.total} tests allow up to {_short(worst['range'][1])}"
            if verified:
                return f"; meets {target} if the fit is exact (verified by simulation); {allowed}"
            return f"; target NOT verified; {allowed}" if verified is False else f"; {allowed} for pf"
        sure = f"with {100 * self.confidence:g}% confidence, given these {self.total} tests"
        if verified:
            return f"; meets {target} {sure} (verified by simulation)"
        return f"{'; target NOT verified' if verified is False else ''}; pf is at most {_short(worst['pf'])} {sure}"

    def cells(self, pf_range: tuple[float, float] | None, more_tests: Mapping[str, float] | None) -> dict[str, Any]:
        """Return the columns of a sweep's row."""
        cells: dict[str, Any] = dict(zip(("pf_range.low", "pf_range.high"), pf_range or ()))
        if self.confidence:
            cells["pf_at_confidence"] = self.limit_states[self.governing]["pf"]
        cells |= {f"family.{name}": next(iter(families)) for name, families in self.families.items()}
        return cells | {f"more_tests.{name}": objective for name, objective in (more_tests or {}).items()}

    def tables(self, more_tests: Mapping[str, float] | None, objective: float | None, unit: str = "") -> list[Table]:
        """Return the tables of a result that has this `objective`, in `unit`."""

        def against_ours(other: float | None) -> str:
            if other is None or objective is None:
                return ""
            return number(other, unit, 4) + (f" ({(other - objective) / abs(objective):+.1%})" if objective else "")

        bound = [f"pf at {100 * self.confidence:g}% confidence"] if self.confidence else []
        rows = []
        for name in by_urgency(self.limit_states)[:_MOST_ROWS]:
            each = self.limit_states[name]
            cells = [name, " to ".join(map(_cell, each["range"]))] + [_cell(each["pf"]) for _ in bound]
            rows.append([*cells, probability(each["target"]) if each["target"] else ""])
        tables = [Table(["What the tests allow", "pf, 5% to 95%", *bound, "target"], rows)]
        for variable, families in list(self.families.items())[:_MOST_ROWS]:
            header = [f"If {variable} is known to be", *(bound or ["pf up to"]), "objective" * bool(more_tests), ""]
            rows = [
                [family, _cell(each["pf"]), against_ours(each.get("objective")), "" if rank else "governs"]
                for rank, (family, each) in enumerate(families.items())
            ]
            tables.append(Table(header, rows))
        rows = [[name, str(self.tests[name]), against_ours(other)] for name, other in (more_tests or {}).items()]
        return [*tables, Table(["More tests of", "so far", "objective if twice as many say the same"], rows)]


def by_urgency(limit_states: Mapping[str, Mapping[str, Any]]) -> list[str]:
    def urgency(name: str) -> tuple[bool, float]:
        each = limit_states[name]
        return bool(each["target"]), each.get("pf", each["range"][1]) / (each["target"] or 1.0)

    return sorted(limit_states, key=urgency, reverse=True)


def _cell(pf: float | None) -> str:
    return probability(pf) if pf else "about 0"


def _short(pf: float, digits: int = 2) -> str:
    """Return a probability as people write it, such as 3e-3."""
    if pf >= 0.01 or not pf:
        return f"{pf:.{digits}g}"
    mantissa, exponent = f"{pf:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
