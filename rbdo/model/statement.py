"""The checks that turn a statement, which is the arguments of `Problem` by name, into a problem's attributes."""

from collections.abc import Mapping
from typing import Any

from rbdo.errors import InputError, flag
from rbdo.evaluation.costly.outputs import with_outputs
from rbdo.evaluation.formula import as_formula
from rbdo.frozen import FrozenDict
from rbdo.model.choice import Choice
from rbdo.model.readings import readings_in, warnings_of_units, with_catalogues_in_place
from rbdo.model.targets import TARGETS, LimitState, confidence_from, system_from, target_from
from rbdo.model.variables import as_inputs, as_named_variable, flattened, has_distribution, opened
from rbdo.uncertainty.dependence import checked_correlations
from rbdo.uncertainty.stated import MOST_VARIABLES

GOALS = ("minimize", "maximize")
_FORMULAS = {"define": "quantity", "limit_states": "limit state", "constraints": "constraint", "equalities": "equality"}
TABLES = ("variables", *_FORMULAS, "correlations", "units")
_BY_NAME = {*TABLES} - {"correlations"}
SETTINGS = (*TABLES, *TARGETS, *GOALS, "system", "confidence", "title", "published", "notes")


def attributes_from(statement: Mapping[str, Any], old: Mapping[str, Any], is_part: bool) -> dict[str, Any]:
    """Return all that a problem holds, or raise the error that names what is wrong with its statement.

    `old` are the attributes of the problem that it is a variation of, if any. A sweep cannot afford to check again
    what the two share. It `is_part` if a subclass made it, with variables that a catalogue may be meant to replace.
    """
    before = old.get("_statement", {})
    changed = {name for name in SETTINGS if name not in before or statement[name] is not before[name]}
    statement = {**statement, **{name: _table(name, statement[name]) for name in changed & _BY_NAME}}
    new = dict(old)
    if changed & {"variables", "units", *_FORMULAS, *GOALS}:
        formulas = [*(given for table in _FORMULAS for given in statement[table].values()), *map(statement.get, GOALS)]
        variables = with_catalogues_in_place(statement, formulas, is_part)
        if any(variables[name] is not given for name, given in statement["variables"].items()):
            statement["variables"] = variables
            changed.add("variables")
    if changed & {"variables", "units", "correlations"}:
        new |= _variables(statement)
    if changed & {*_FORMULAS, *GOALS} or new["_names"] != old["_names"]:
        new |= _formulas(statement, dict.fromkeys(new["_names"]))
    notes = (statement["notes"],) if isinstance(statement["notes"], str) else tuple(statement["notes"])
    new |= {
        **target_from(statement)._asdict(),
        "system": system_from(statement["system"], statement["limit_states"]),
        "_confidence": confidence_from(statement["confidence"]),
        "published": flag("published", statement["published"]),
        "title": str(statement["title"]).strip(),
        "notes": (*notes, *(note for note in new["_notes_on_variables"] if note not in notes)),
    }
    checked = {name: new[name] for name in ("variables", "units", "correlations", "system")}
    return new | {"_statement": statement | checked | {"notes": notes}}


def _table(name: str, given: Any) -> dict[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise InputError(f"{name} must be a mapping by name, such as {{'name': ...}}")
    return dict(given or {})


def _variables(statement: Mapping[str, Any]) -> dict[str, Any]:
    units = {name: str(unit) for name, unit in statement["units"].items()}
    for choice in statement["variables"].values():
        units = {**choice.units, **units} if isinstance(choice, Choice) else units
    variables = {name: as_named_variable(name, value, units) for name, value in statement["variables"].items()}
    choices = {name: each for name, each in variables.items() if isinstance(each, Choice)}
    named = opened(variables) if choices else variables
    singles, arrays = flattened(named)
    if not singles:
        raise InputError("variables is empty: a problem needs at least one")
    if len(singles) > MOST_VARIABLES:
        raise InputError(f"variables has {len(singles):,} entries, above the limit of {MOST_VARIABLES:,}")
    correlations = {}
    if statement["correlations"]:
        random = {name: has_distribution(each) for name, each in singles.items()}
        correlations = checked_correlations(statement["correlations"], random)
    readings = readings_in(singles, choices)
    notes = [note for choice in choices.values() for note in choice.notes]
    notes += [f"{name}: {named[name]._doubt}" for name in arrays if named[name]._doubt]
    return {
        "_read_for_variables": readings,
        "_notes_on_variables": (*notes, *warnings_of_units(readings, choices, statement["units"])),
        "variables": FrozenDict(variables),
        "_choices": FrozenDict(choices),
        "correlations": FrozenDict(correlations),
        "units": FrozenDict(units),
        "_names": tuple(named),
        "_singles": singles,
        "_inputs": as_inputs(singles, correlations, arrays),
    }


def _formulas(statement: Mapping[str, Any], known: dict[str, None]) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {table: {} for table in _FORMULAS}
    for name, given in with_outputs(statement["define"], known):
        if name in known or name in statement["variables"]:
            raise InputError(f"quantity '{name}' has the name of another variable: rename one")
        tables["define"][name] = as_formula(f"quantity '{name}'", given, known)
        known[name] = None
    conditions: set[str] = set()
    for table, kind in list(_FORMULAS.items())[1:]:
        for name, given in statement[table].items():
            if name in conditions:
                raise InputError(f"{kind} '{name}' has the name of another limit state or constraint: rename one")
            margin = given.margin if isinstance(given, LimitState) and table == "limit_states" else given
            tables[table][name] = as_formula(f"{kind} '{name}'", margin, known)
            conditions.add(name)
    own = [each.targets(name) for name, each in statement["limit_states"].items() if isinstance(each, LimitState)]
    tables["own_targets"] = {name: pf for targets in own for name, pf in targets.items()}
    return {name: FrozenDict(table) for name, table in tables.items()} | _objective(statement, known)


def _objective(statement: Mapping[str, Any], known: Mapping[str, None]) -> dict[str, Any]:
    goals = [goal for goal in GOALS if statement[goal] is not None]
    if len(goals) > 1:
        raise InputError("give either minimize or maximize")
    if not goals:
        return {"goal": None, "objective": None}
    if isinstance(statement["maximize"], str) and statement["maximize"] == "reliability":
        return {"goal": "reliability", "objective": None}
    return {"goal": goals[0], "objective": as_formula(goals[0], statement[goals[0]], known)}
