"""Correlation: its checks, and Nataf's equivalent correlation between the variables' normal scores."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError, finite, unknown
from rbdo.uncertainty.caching import cached_by_variables
from rbdo.uncertainty.distributions import Distribution, Normal

Pair = tuple[str, str]
_IMPOSSIBLE = (
    "are impossible together (their matrix is not positive definite): weaken them, and remember that a pair left out "
    "has correlation 0"
)
_BEYOND_NATAF = (
    "form a valid matrix, but their distributions are so far from normal that no normal copula (Nataf's model) gives "
    "them: weaken the correlations, or define the variables from independent ones"
)


def as_pairs(correlations: Any) -> dict[Pair, Any]:
    """Return correlations given as {("a", "b"): r}, {"a.b": r} or {"a": {"b": r}}, keyed by sorted pairs."""
    if not isinstance(correlations, Mapping):
        raise InputError('correlations must be a mapping such as {("a", "b"): 0.5}')
    pairs: dict[Pair, Any] = {}
    for names, given in correlations.items():
        entries = [((names, b), r) for b, r in given.items()] if isinstance(given, Mapping) else [(names, given)]
        for stated, value in entries:
            pair = stated.split(".") if isinstance(stated, str) else stated
            if not isinstance(pair, Sequence) or len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"correlation {stated!r} must name two different variables")
            first, second = sorted(map(str, pair))
            if pairs.setdefault((first, second), value) != value:
                raise InputError(f"the correlation of {first} and {second} is given twice, with different values")
    return pairs


def checked_correlations(correlations: Any, variables: Mapping[str, bool]) -> dict[Pair, float]:
    """Return the correlations by pair, or raise the error that says why no variables could have them.

    `variables` tells for each name whether it was given a distribution.
    """
    pairs = as_pairs(correlations)
    for pair, value in pairs.items():
        label = f"the correlation of {pair[0]} and {pair[1]}"
        for name in pair:
            if name not in variables:
                raise InputError(f"{label}: {unknown('variable', name, variables)}")
            if not variables[name]:
                raise InputError(f"{label}: {name} has no scatter, so give it some or remove the correlation")
        if not -1 < finite(label, value) < 1:
            raise InputError(
                f"{label} is {value:g}, but must lie strictly between -1 and 1; "
                "for a perfect one, define one variable from the other"
            )
    checked = {pair: float(value) for pair, value in pairs.items()}
    if len(checked) > 1:
        cholesky(sorted({name for pair in checked for name in pair}), checked, _IMPOSSIBLE)
    return checked


def cholesky(names: Sequence[str], correlations: Mapping[Pair, float], fault: str = _BEYOND_NATAF) -> Array:
    """Return the lower Cholesky factor of the correlation matrix of `names`, or raise the error that gives `fault`.

    The stated matrix is checked when a problem is made, so what can fail later is that of the normal scores.
    """
    index = {name: position for position, name in enumerate(names)}
    matrix = np.eye(len(names))
    for (a, b), value in correlations.items():
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = value
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        weakest = np.abs(np.linalg.eigh(matrix)[1][:, 0])
        involved = ", ".join(name for name, weight in zip(names, weakest) if weight > 0.1 * weakest.max())
        raise InputError(f"the correlations among {involved} {fault}") from None


@cache
def _hermite() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    return nodes, weights / weights.sum()


def pearson(a: Distribution, b: Distribution, normal_correlation: float) -> float:
    """Return the correlation of `a` and `b` when their normal scores have `normal_correlation`."""
    if is_plain_normal(a) and is_plain_normal(b):
        return normal_correlation
    nodes, weights = _hermite()
    first, second = a.from_normal(nodes), b.from_normal(nodes)
    centre = weights @ second
    first, second = first - weights @ first, second - centre
    mixed = normal_correlation * nodes[:, None] + np.sqrt(1 - normal_correlation**2) * nodes
    covariance = (weights * first) @ (b.from_normal(mixed) - centre) @ weights
    return float(covariance / np.sqrt((weights @ first**2) * (weights @ second**2)))


def is_plain_normal(variable: Distribution) -> bool:
    return type(variable) is Normal and variable.repeats == 1


@cached_by_variables
def normal_correlation(pair: Pair, a: Distribution, b: Distribution, correlation: float) -> float:
    """Return the correlation of normal scores that gives `a` and `b` the stated Pearson correlation."""
    if not correlation or (is_plain_normal(a) and is_plain_normal(b)):
        return correlation
    label = f"the correlation of {pair[0]} and {pair[1]}"
    if not (a.has_moments and b.has_moments):
        raise InputError(f"{label} is undefined, as one of them has no finite variance: remove it")
    if a.jumps or b.jumps:
        raise InputError(f"{label}: a variable with listed values takes none, so define the other one from it")
    least, most = pearson(a, b, -1.0), pearson(a, b, 1.0)
    if not least < correlation < most:
        raise InputError(f"{label} is {correlation:g}, but their distributions allow only {least:.3f} to {most:.3f}")
    return float(brentq(lambda r: pearson(a, b, r) - correlation, -1.0, 1.0, xtol=1e-14))
