"""Reliability-based design optimisation: the lightest design that meets its reliability, checked by simulation.

>>> import rbdo
>>> from rbdo.components import CoilTubeSpring
>>> rbdo.optimize(CoilTubeSpring()).verified
True
"""

from importlib import import_module
from typing import Any

from rbdo.errors import InputError, RbdoWarning, SolveError
from rbdo.version import __version__

# Names load when first used, so that `rbdo --help` waits for no numerical library.
_HOMES = {
    "model.problem": ["Problem"],
    "model.variables": ["Design"],
    "model.distributions": ["Exponential", "Gamma", "Gumbel", "Lognormal", "Moments", "Normal", "Uniform", "Weibull"],
    "model.black_box": ["BlackBox"],
    "reliability.analyze": ["analyze", "sensitivity"],
    "reliability.estimate": ["Estimate"],
    "reliability.results": ["Analysis", "Sensitivity"],
    "reliability.methods": ["Auto", "Form", "Importance", "MonteCarlo", "Sorm", "Subset"],
    "design.optimize": ["optimize"],
    "design.results": ["Optimum"],
    "design.solvers.slsqp": ["Slsqp"],
    "design.solvers.random_direction": ["RandomDirection"],
    "design.solvers.evolution": ["Cmaes", "De", "Ga"],
    "studies.sweeps": ["sweep"],
    "studies.loads": ["load_curve"],
    "studies.fronts": ["pareto"],
    "files.problem_file": ["load"],
    "files.measurements": ["measured"],
    "files.saved": ["load_result", "save"],
    "present.report": ["write_report"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
_SUBPACKAGES = {"components": "components", "plot": "present.plot"}

__all__ = ["InputError", "RbdoWarning", "SolveError", "__version__", *_HOME_OF, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        value = import_module(f"rbdo.{_SUBPACKAGES[name]}")
    elif name in _HOME_OF:
        value = getattr(import_module(f"rbdo.{_HOME_OF[name]}"), name)
    else:
        raise AttributeError(f"module 'rbdo' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
