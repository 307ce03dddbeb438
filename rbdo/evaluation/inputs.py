"""A problem's numbers as the inputs of its recordings, so that one recording serves every variation of them."""

from collections.abc import Hashable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.differences import Differenced
from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import Symbol, Value, named
from rbdo.uncertainty.dependence import Pair
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Distribution, of_cov, single_load_score, standard_moments
from rbdo.uncertainty.distributions.shaped import stretched


class Span(NamedTuple):
    """The values that the optimiser may give one design variable."""

    lower: float
    upper: float
    start: float
    choices: tuple[float, ...] | None
    cov: float | None  # where its scatter follows its size


class Scatter(NamedTuple):
    """One random variable in a recording."""

    name: str
    position: int
    distribution: Distribution
    relative: bool  # its deviation is a cov that follows the design
    signed: bool  # the design may make its mean negative

    @property
    def kind(self) -> tuple[object, ...]:
        """All that its recorded formulas depend on, short of fitting a shape."""
        distribution = self.distribution
        return self.position, distribution.name, distribution.repeats != 1, self.relative, self.signed

    @property
    def mean(self) -> Symbol:
        return named(f"x{self.position}")

    @property
    def spread(self) -> Symbol:
        """The input that holds its std, or its cov where that is relative."""
        return named(f"spread{self.position}")

    @property
    def std(self) -> Value:
        if not self.relative:
            return self.spread
        return self.spread * (abs(self.mean) if self.signed else self.mean)

    @property
    def cov(self) -> Value:
        return self.spread if self.relative else self.spread / self.mean

    def value(self, z: Value) -> Value:
        """Return the variable at the normal score `z`."""
        shape = tuple(named(f"shape{self.position}.{k}") for k in range(len(self.distribution._shape)))
        if self.distribution._rearranged is not None:
            return stretched(self.distribution._rearranged(z), self.mean, self.std, shape)
        if self.distribution.repeats != 1:
            z = single_load_score(z, named(f"repeats{self.position}"))
        return self.distribution._transform(z, self.mean, self.std, self.cov, shape)

    def moments(self, single: bool) -> tuple[Value, ...]:
        """Return the mean, deviation, skewness and kurtosis: of a `single` load, or else of the largest."""
        repeated = self.distribution.repeats != 1 and not single
        if self.distribution.shaped_by_cov:
            repeats = named(f"repeats{self.position}") if repeated else 1.0
            standard = [_standard_moment(self.distribution.name, k)(self.cov, repeats) for k in range(4)]
        else:
            standard = [named(f"{'largest' if repeated else 'single'}{self.position}.{k}") for k in range(4)]
        offset, factor, skewness, kurtosis = standard
        if repeated:
            return self.mean + self.std * offset, self.std * factor, skewness, kurtosis
        return self.mean, self.std, skewness, kurtosis


@cache
def _standard_moment(name: str, order: int) -> Differenced:
    return of_cov(lambda cov, repeats: standard_moments(DISTRIBUTIONS[name](1.0, cov, repeats=repeats))[order], count=2)


@lru_cache(maxsize=64)
def _numbered(names: tuple[str, ...]) -> tuple[dict[str, str], dict[str, Symbol]]:
    keys = {name: f"x{position}" for position, name in enumerate(names)}
    return keys, {name: named(key) for name, key in keys.items()}


class Inputs:
    """The Symbols that stand for a problem's variables, and the numbers that go in them.

    Inputs are named by position, so no user's text reaches generated code.
    """

    def __init__(
        self,
        means: dict[str, float],
        designs: dict[str, Span],
        distributions: Mapping[str, Distribution],
        correlations: Mapping[Pair, float],
        arrays: Mapping[str, tuple[str, ...]] | None = None,
    ) -> None:
        self.means, self.designs = means, designs
        self.arrays = dict(arrays or {})  # the names of each array's elements, which are single variables here
        self.keys, self.symbols = _numbered(tuple(means))
        self.design_keys = [self.keys[name] for name in self.designs]
        self.values = dict(zip(self.keys.values(), self.means.values()))
        self.scatters: dict[str, Scatter] = {}
        for position, name in enumerate(means):
            if name in distributions:
                self._add_scatter(name, position, distributions[name])
        self.correlations = {pair: r for pair, r in correlations.items() if r and self.scatters.keys() >= set(pair)}
        self.values |= {self.correlation_key(*pair): r for pair, r in self.correlations.items()}
        kinds = [each.kind for each in self.scatters.values()]
        # Two problems with the same structure and formulas differ only in `values`.
        self.structure = (tuple(means), tuple(self.design_keys), tuple(kinds), tuple(self.correlations))
        self.transient = any(scatter.distribution._transient for scatter in self.scatters.values())
        self.compiled: dict[Hashable, dict[Hashable, Any]] = {}  # the latest code that must not outlive the problem

    def _add_scatter(self, name: str, position: int, distribution: Distribution) -> None:
        design = self.designs.get(name)
        cov = design.cov if design else None
        self.scatters[name] = Scatter(name, position, distribution, bool(cov), bool(design and design.lower < 0))
        self.values[f"spread{position}"] = float(cov or distribution.std)
        self.values[f"repeats{position}"] = distribution.repeats

    def distribution_at(self, name: str, mean: float) -> Distribution:
        """Return the distribution of a scattering variable, moved to `mean` where its shape depends on that."""
        scatter = self.scatters[name]
        moves = name in self.designs and scatter.distribution.shaped_by_cov and not scatter.relative
        return scatter.distribution.replace(mean=mean) if moves else scatter.distribution

    def correlation_key(self, a: str, b: str) -> str:
        return f"correlation.{self.keys[a]}.{self.keys[b]}"

    @property
    def listed(self) -> list[str]:
        """The random variables that take only listed values."""
        return [name for name, scatter in self.scatters.items() if scatter.distribution.jumps]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each variable's least and greatest mean."""
        fixed = {name: (mean, mean) for name, mean in self.means.items()}
        return fixed | {name: (design.lower, design.upper) for name, design in self.designs.items()}

    @cached_property
    def bounds(self) -> tuple[Array, Array, list[tuple[float, ...] | None]]:
        """The design variables' lower and upper bounds, and their choices."""
        designs = self.designs.values()
        return np.array([d.lower for d in designs]), np.array([d.upper for d in designs]), [d.choices for d in designs]

    @cached_property
    def moment_values(self) -> dict[str, float]:
        """`values`, with the higher moments that moment methods need."""
        values = dict(self.values)
        for each in self.scatters.values():
            distribution, at = each.distribution, each.position
            if not distribution.shaped_by_cov:
                values[f"single{at}.2"], values[f"single{at}.3"] = distribution.skewness, distribution.kurtosis
                if distribution.repeats != 1:
                    values |= {f"largest{at}.{k}": moment for k, moment in enumerate(standard_moments(distribution))}
        return values

    @cached_property
    def shape_values(self) -> dict[str, float]:
        """`values`, with the shape parameters that whole distributions need."""
        shapes = ((each.position, each.distribution._shape) for each in self.scatters.values())
        return self.values | {f"shape{at}.{k}": value for at, shape in shapes for k, value in enumerate(shape)}

    @cached_property
    def families(self) -> tuple[object, ...]:
        return tuple(each.distribution._family() for each in self.scatters.values())
