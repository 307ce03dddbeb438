"""The reliability methods and their options."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rbdo.errors import InputError, finite, flag, unknown, whole
from rbdo.options import Options, chosen


@dataclass(frozen=True)
class Method(Options):
    """A way to find the probability of failure."""


@dataclass(frozen=True)
class MomentMethod(Method):
    """A method that expands each limit state about the means."""

    second_order: ClassVar[bool] = False
    four_moments: ClassVar[bool] = False


class MeanValue(MomentMethod):
    name = "mean-value"


class SecondMoment(MomentMethod):
    name = "second-moment"
    second_order = True


class Edgeworth(MomentMethod):
    name = "edgeworth"
    four_moments = True


class FourthMoment(MomentMethod):
    name = "fourth-moment"
    four_moments = True


@dataclass(frozen=True)
class Form(Method):
    """The first-order reliability method.

    `approach` says how `optimize` uses it: "sora" is the decoupled performance-measure approach, which falls back
    on "nested", the same approach in a double loop; "index" constrains the reliability index itself.

    >>> Form(approach="index").name
    'form'
    """

    name = "form"
    approach: str = "sora"

    def __post_init__(self) -> None:
        if self.approach not in (approaches := ("sora", "nested", "index")):
            raise unknown("approach", self.approach, approaches)


@dataclass(frozen=True)
class Sorm(Form):
    """The second-order reliability method, by the `formula` of "hohenbichler" or "breitung".

    >>> Sorm(formula="breitung").name
    'sorm'
    """

    name = "sorm"
    formula: str = "hohenbichler"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.formula not in (formulas := ("hohenbichler", "breitung")):
            raise unknown("formula", self.formula, formulas)


class _Default(float):
    """A default that the model's cost may change. The same number, if the user gives it, is kept to."""


@dataclass(frozen=True)
class Sampling(Method):
    """Sampling goes on until the 95% interval is within `tolerance` of pf, or `budget` samples are spent."""

    tolerance: float = 0.05
    budget: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= finite("tolerance", self.tolerance) < 1:
            raise InputError(f"tolerance is {self.tolerance:g}, but must be a fraction from 0 to 1, such as 0.05")
        if self.budget is not None:
            object.__setattr__(self, "budget", whole("budget", self.budget, least=100))

    @property
    def leaves_tolerance_open(self) -> bool:
        return isinstance(self.tolerance, _Default)


class MonteCarlo(Sampling):
    """Plain sampling, until the 95% interval is within `tolerance` of pf or `budget` samples are spent.

    >>> MonteCarlo(tolerance=0, budget=1e7).budget
    10000000
    """

    name = "monte-carlo"


class Importance(Sampling):
    """Sampling around every design point found, adapted to the failures seen. Options as for `MonteCarlo`.

    >>> Importance(tolerance=0.01).name
    'importance'
    """

    name = "importance"


class Subset(Sampling):
    """Subset simulation, repeated independently so that its interval is honest. Options as for `MonteCarlo`.

    >>> Subset(tolerance=0.1).name
    'subset'
    """

    name = "subset"


@dataclass(frozen=True)
class Auto(Sampling):
    """Chooses and cross-checks estimators, and corrects an optimum until simulation finds it on target.

    `budget` limits the samples of each simulation. Unless `tolerance` is given, it is 8% for a `BlackBox`, and 7% in
    the optimisation of a model as slow as an ODE.

    >>> Auto(tolerance=0.01).name
    'auto'
    """

    name = "auto"
    tolerance: float = _Default(0.03)


@dataclass(frozen=True)
class Surrogate(Method):
    """Learns the outputs of a `BlackBox` or a `Program` from tens of calls, and works on that regression.

    It has settled when its bounds on each pf lie within `tolerance` of it. That never verifies a design: `confirm`
    spends real calls on a simulation, which can.

    >>> Surrogate(confirm=True).name
    'surrogate'
    """

    name = "surrogate"
    confirm: bool = False
    tolerance: float = 0.1

    def __post_init__(self) -> None:
        flag("confirm", self.confirm)
        if not 0 < finite("tolerance", self.tolerance) < 1:
            raise InputError(f"tolerance is {self.tolerance:g}, but must be a fraction between 0 and 1, such as 0.1")


_KINDS = (Auto, SecondMoment, MeanValue, Edgeworth, FourthMoment, Form, Sorm, MonteCarlo, Importance, Subset, Surrogate)
METHODS: dict[str, Method] = {kind.name: kind() for kind in _KINDS}


def as_method(given: Any) -> Method:
    return chosen("method", given, Method, METHODS)
