"""The statement of a design problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

from rbdo.errors import InputError, finite, unknown
from rbdo.evaluation.formula import Formula
from rbdo.evaluation.inputs import Inputs
from rbdo.model.changes import changed_statement, head_of
from rbdo.model.choice import Choice
from rbdo.model.pickling import Portable
from rbdo.model.statement import SETTINGS, attributes_from
from rbdo.model.subclasses import (
    Changes,
    RemembersItsCall,
    UnlessShadowed,
    require_declared_units,
    split,
    still_standing,
    with_changed_fields,
)
from rbdo.model.targets import LimitState, System, whole_of
from rbdo.model.variables import Design, Variable, as_inputs, flattened, opened
from rbdo.naming import naming
from rbdo.tables.reading import Reading
from rbdo.uncertainty.dependence import Pair
from rbdo.units.doubts import collecting_doubts

Function = Callable[..., Any] | Formula | str


class Problem(Portable, metaclass=RemembersItsCall):
    """A part, its scatter and its required reliability, in any consistent units.

    Each function names, as its arguments, the variables and defined quantities that it needs.

    Args:
        variables: by name, a `Design`, a distribution (SciPy's too), a constant, an array of those, or a `Choice`.
        minimize, maximize: the objective, at the means: a function, or the name of a quantity.
            `maximize="reliability"` asks for the most reliable design within the constraints.
        limit_states: by name, a function that is above 0 where the part is safe, or a `LimitState` with its own target.
        constraints: by name, a function of the means that is at least 0 where the design is allowed,
            or one comparison such as `lambda h, b: h <= 3 * b`.
        equalities: by name, a function of the means that must be 0.
        define: derived quantities, in order. They are reported with every result.
        correlations: Pearson correlations between the variables themselves, as `{("a", "b"): 0.5}`.
        reliability, beta, pf: the target, in any one of the three forms, for each limit state.
        system: hold the target for a system that fails when any limit state does (True), when all do ("parallel"),
            or when all of any one cut set do, such as `[["a", "b"], ["c"]]`.
        confidence: how sure to be that the target is met, given the tests behind the variables, such as 0.9.
        title: text for results, plots and reports.
        units: by name, with "objective" for the objective. Values such as "50 kN" are converted into them.
        published: follow the source papers' formulas, errors included.
        notes: sentences to add to the warnings of every result.
        changes: applied on top as by `replace`, so that a subclass can pass on its caller's keywords.

    >>> from rbdo import Design, Normal
    >>> rod = Problem(
    ...     variables={"area": Design(10, 500), "strength": Normal(300, 25), "load": Normal(50e3, 6e3)},
    ...     minimize="area",
    ...     limit_states={"yield": lambda strength, load, area: strength - load / area},
    ...     reliability=0.999,
    ... )
    >>> round(rod.beta, 3)
    3.09
    """

    loads: ClassVar[tuple[str, ...]] = ()  # the variables that a subclass takes to repeat in service
    own_solvers: ClassVar[tuple[str, ...]] = ()
    fixed_units: ClassVar[bool] = False  # a subclass's formulas hold only in its units, so none may be relabelled
    variables: Mapping[str, Any]
    define: Mapping[str, Formula]
    limit_states: Mapping[str, Formula]
    constraints: Mapping[str, Formula]
    equalities: Mapping[str, Formula]
    correlations: Mapping[Pair, float]
    objective: Formula | None
    goal: str | None  # "minimize", "maximize", "reliability", or None for a problem that can only be analysed
    reliability: float | None
    beta: float | None
    pf: float | None
    own_targets: Mapping[str, float]  # the pf of the limit states, or their elements, that have their own
    system: System
    title: str
    units: Mapping[str, str]
    published: bool
    notes: tuple[str, ...]
    _choices: Mapping[str, Choice]
    _confidence: float | None
    choices, confidence = UnlessShadowed("_choices"), UnlessShadowed("_confidence")
    _arguments: ClassVar[dict[str, Any]]
    _statement: dict[str, Any]  # the arguments of Problem, as they now stand
    _names: tuple[str, ...]  # of the variables that functions can take
    _singles: Mapping[str, Variable]  # the variables one by one: with arrays' elements, and start rows' entries
    _inputs: Inputs
    _call: dict[str, Any]  # the arguments that the subclass was called with
    _built: Mapping[str, Any]  # the variables as it made them
    _declared: Mapping[str, str]  # and the units
    _changes: tuple[Changes, ...] = ()  # what has been changed since
    _doubts: tuple[str, ...] = ()  # about the units in which its values were given
    _read_for_variables: tuple[Reading, ...]
    _other_readings: tuple[Reading, ...] = ()  # of a file's charts and spectra, and of catalogues that have given a row

    def __init__(
        self,
        variables: Mapping[str, Any] | None = None,
        *,
        minimize: Function | None = None,
        maximize: Function | None = None,
        limit_states: Mapping[str, Function | LimitState] | None = None,
        constraints: Mapping[str, Function] | None = None,
        equalities: Mapping[str, Function] | None = None,
        define: Mapping[str, Function] | None = None,
        correlations: Mapping[Any, Any] | None = None,
        reliability: float | None = None,
        beta: float | None = None,
        pf: float | None = None,
        system: bool | str | Sequence[Sequence[str]] = False,
        confidence: float | None = None,
        title: str = "",
        units: Mapping[str, str] | None = None,
        published: bool = False,
        notes: tuple[str, ...] = (),
        changes: Mapping[str, Any] | None = None,
        **misspelt: Any,
    ) -> None:
        arguments = locals()
        statement = {name: arguments[name] for name in SETTINGS}
        for name in misspelt:
            raise unknown("argument of Problem", name, SETTINGS)
        for name in changes or ():
            if (head := head_of(name)) != name and head in self._arguments:
                raise InputError(f"{name}: give {head} itself to {type(self).__name__}, or change its field by replace")
        self._set(_declared=dict(units or {}) if self.fixed_units else {})
        self._state(statement, changes or {})
        self._set(_built=self.variables)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_call" in vars(self):
            super().__setattr__(name, value)
        if name in (*SETTINGS, "own_targets") and name != "confidence":
            raise AttributeError(f"{name} is Problem's own: pass it to Problem, or give your attribute another name")
        self._set(**{name: value})  # a subclass's constructor may keep attributes of its own

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """Return a variation of this problem.

        A name is a variable, an element such as "area[3]", a field such as "strength.std" or "d.upper", a limit
        state's target such as "sag.beta", an argument of the subclass, or an argument of `Problem`. A number given
        for a design variable is its start, and a label given for a `Choice` fixes it. Tables such as `constraints`
        are merged by name, and an entry of None removes that name.

        >>> from rbdo.components import Bolt
        >>> Bolt().replace({"strength.std": 9}, beta=4).variables["strength"]
        Normal(mean=143.3, std=9.0)
        """
        with collecting_doubts() as doubts:
            arguments, rest = split(self, {**(changes or {}), **more})
            following = with_changed_fields(self._given | arguments, rest, self.units)
        if not arguments and not following:
            return self._changed(rest)
        rebuilt = type(self)(**(self._call | arguments | following))
        rebuilt._add_doubts([*self._doubts, *doubts])
        rebuilt._set(_other_readings=self._other_readings)
        earlier = [still_standing(step, arguments, self._built, rebuilt._built) for step in self._changes]
        return rebuilt._changed(*earlier, rest)

    def chosen(self, labels: Mapping[str, Any]) -> Self:
        """Return the ordinary problem in which each named `Choice` has given way to the entries of one row.

        >>> tie = Problem({"material": Choice({"steel": {"density": 7.85}, "alloy": {"density": 2.7}})})
        >>> tie.chosen({"material": "alloy"}).variables
        {'density': 2.7}
        """
        changes: Changes = {"variables": {}}
        for name, label in labels.items():
            if name not in self._choices:
                raise unknown("choice", name, self._choices)
            with naming(name):
                changes["variables"] |= {name: None, **self._choices[name].row(label)}
            if self._choices[name]._catalogue:  # what its table said must outlast it
                changes |= {"units": self.units, "notes": self.notes}
        problem = self._changed(changes)
        of_catalogues = [reading for reading in self._read_for_variables if reading.used_for in labels]
        problem._set(_other_readings=(*self._other_readings, *of_catalogues))
        return problem

    def most_reliable(self, limit: float) -> Self:
        """Return the problem of the highest reliability whose objective, in its own units, stays within `limit`.

        >>> from rbdo.components import Bolt
        >>> Bolt().most_reliable(0.05).goal
        'reliability'
        """
        if self.objective is None:
            raise InputError("most_reliable needs a problem with an objective to limit: give minimize")
        bound, side, function = finite("limit", limit), 1 if self.goal == "minimize" else -1, self.objective.function
        within = Formula(lambda *args: side * (bound - function(*args)), self.objective.names)
        return self.replace(maximize="reliability", constraints={f"{self.objective_name}_limit": within})

    def target_of(self, name: str) -> float | None:
        """Return the pf that a limit state, or an element such as "yield[0]", must meet by itself, if any.

        The problem's target is that of its `system`, where it has one, and of any limit state in none of its cut sets.

        >>> Problem({"x": 1}, limit_states={"a": "x", "b": LimitState("x", pf=0.1)}, pf=1e-3).target_of("b")
        0.1
        """
        names = (name, whole_of(name))
        for each in names:
            if each in self.own_targets:
                return self.own_targets[each]
        if isinstance(self.system, tuple):
            return None if any(each in cut_set for cut_set in self.system for each in names) else self.pf
        return None if self.system else self.pf

    def validate(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        """Raise `InputError` if no part can be made within `ranges`. A subclass overrides this; here it passes.

        `ranges` holds each variable's least and greatest mean. It is called with the bounds when the problem is
        made, and with both ends equal for a design that is to be analysed.
        """

    def closed_form(self, solver: str) -> Mapping[str, float] | None:
        """Return the design that one of a subclass's `own_solvers` gives, or None if it gives none.

        The design is then tested like any other, and SLSQP finishes the work if it is not the optimum.
        """
        return None

    def why_infeasible(self) -> str | None:
        """Return a sentence on why no design can do, where a subclass knows."""
        return None

    def drawing_at(self, values: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """Return what a maker needs to know, where a subclass knows, from a design's means and quantities by name."""
        return None

    def warnings_at(self, values: Mapping[str, Any]) -> tuple[str, ...]:
        """Return a subclass's warnings about a design, from the same values."""
        return ()

    @property
    def design_variables(self) -> dict[str, Any]:
        """The variables that the optimiser picks, by name: each a `Design`, or an array that holds some."""
        names = {whole_of(name) for name, each in self._singles.items() if isinstance(each, Design)}
        return {name: each for name, each in opened(self.variables).items() if name in names}

    @property
    def objective_name(self) -> str:
        """What results call the objective: the quantity that was named, or "objective"."""
        if self.objective is None:
            return "reliability" if self.goal else "objective"
        return self.objective.names[0] if self.objective.names == (self.objective.text,) else "objective"

    @property
    def _readings(self) -> tuple[Reading, ...]:
        """What has been read from tables, but for spectra that only the user's functions know."""
        readings = [*self._read_for_variables, *self._other_readings]
        for name, argument in vars(self).get("_call", {}).items():
            if isinstance(reading := getattr(argument, "_reading", None), Reading):  # a part's spectrum
                readings.append(reading.named(reading.used_for or name))
        return tuple(dict.fromkeys(readings))

    @property
    def _given(self) -> dict[str, Any]:
        """The subclass's own arguments, as it was called."""
        return self._arguments | self._call if self._arguments else {}

    def _changed(self, *steps: Changes) -> Self:
        problem = object.__new__(type(self))
        problem._set(**vars(self) | {"_changes": (*self._changes, *filter(None, steps))})
        if any(steps):
            problem._state(self._statement, *steps)
        return problem

    def _state(self, statement: dict[str, Any], *steps: Mapping[str, Any]) -> None:
        """Make each step's changes to the statement, check it and take it on."""
        inputs = vars(self).get("_inputs")
        with collecting_doubts() as doubts:
            for changes in steps:
                statement = changed_statement(statement, changes, self._arguments)
            if any("units" in changes for changes in steps):
                require_declared_units(self, statement["units"])
            self._set(**attributes_from(statement, vars(self), is_part=bool(self._arguments)))
        self._add_doubts(doubts)
        if self._inputs is not inputs and type(self).validate is not Problem.validate:
            self.validate(self._inputs.ranges)

    def _add_doubts(self, doubts: Sequence[str]) -> None:
        """Keep warnings about units that have been converted, since the numbers no longer show them."""
        if doubts or self._doubts:
            self._set(_doubts=tuple(dict.fromkeys([*self._doubts, *doubts])))
            self._set(notes=tuple(dict.fromkeys([*self.notes, *self._doubts])))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_inputs"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        singles, arrays = flattened(opened(state["variables"]))
        self._set(**state, _inputs=as_inputs(singles, state["correlations"], arrays))

    def _repr_html_(self) -> str:
        from rbdo.model.printed.page import problem_html  # which reads a Problem

        return problem_html(self)

    def __repr__(self) -> str:
        target = f", reliability {self.reliability:.10g}" if self.reliability else ""
        title = f" {self.title!r}" if self.title else ""
        return (
            f"<{type(self).__name__}{title}: {len(self.variables)} variables, "
            f"design [{', '.join(self.design_variables)}], limit states [{', '.join(self.limit_states)}]{target}>"
        )
