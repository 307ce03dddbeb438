"""The formulas of a problem file: [define], [limit_states], [constraints] and the objective."""

from collections.abc import Iterable, Mapping
from typing import Any

from rbdo.errors import InputError
from rbdo.evaluation.expressions import Tables, parse
from rbdo.evaluation.formula import Formula
from rbdo.files.problems.lenient_toml import keywords
from rbdo.files.problems.spectra import Spectra
from rbdo.model.statement import GOALS
from rbdo.model.targets import TARGETS, LimitState
from rbdo.naming import naming
from rbdo.tables.text import folded


class Formulas:
    """Reads formulas in the names `known` and the `tables`, and notes which of those are `used`."""

    def __init__(self, known: Iterable[str], tables: Tables, spectra: Spectra) -> None:
        self.known, self.tables, self.spectra = dict.fromkeys(known), tables, spectra
        self.used: set[str] = set()

    def read(self, document: Mapping[str, Any], inherited: Mapping[str, Formula]) -> dict[str, Any]:
        """Return the arguments of `Problem` that are formulas. `inherited` are a component's limit states."""
        settings: dict[str, Any] = {"define": {}, "limit_states": {}, "constraints": {}}
        for key, formulas in settings.items():
            for name, stated in document[key].items():
                with naming(f"{key}.{name}"):
                    if not isinstance(stated, Mapping) or key == "constraints":
                        formulas[name] = self._parsed(stated, True if key == "constraints" else None)
                    elif key == "define":
                        formulas[name] = self.spectra.damage(stated, lambda text: self._parsed(text, False))
                    else:
                        formulas[name] = self._with_target(keywords(stated, ("margin", *TARGETS)), inherited.get(name))
                if key == "define":
                    self.known[name] = None
        for goal in document.keys() & GOALS:
            with naming(goal):
                wants_reliability = goal == "maximize" and folded(document[goal]) == "reliability"
                settings[goal] = "reliability" if wants_reliability else self._parsed(document[goal], False)
        return settings

    def _with_target(self, fields: dict[str, Any], margin: Formula | None) -> LimitState:
        if "margin" in fields:
            margin = self._parsed(fields.pop("margin"), None)
        if margin is None:
            raise InputError('margin is missing, as in { margin = "12 - deflection", beta = 1.5 }')
        return LimitState(margin, **fields)

    def _parsed(self, text: Any, comparison: bool | None) -> Formula:
        formula = parse(text, self.known, comparison, self.tables)
        self.used.update(formula.names, getattr(formula.function, "tables", ()))
        return formula
