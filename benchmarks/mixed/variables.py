"""Each variable is described twice: by the fields that rbdo is given, and by a SciPy distribution for the judge."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize, special, stats

SMALLEST, LARGEST = 15.0, 90.0  # the bounds of a diameter, in mm


@dataclass
class RandomVariable:
    family: str  # the name of rbdo's class, or "scipy" to hand over the distribution itself
    fields: dict[str, Any]  # the keywords of that class
    distribution: Any  # of one load, where there are repeats
    truncation: dict[str, float] = field(default_factory=dict)

    @property
    def repeats(self) -> int:
        return self.fields.get("repeats", 1)

    @property
    def tests(self) -> int | None:
        return self.fields.get("samples")


@dataclass
class Diameter:
    """A design variable. The made part measures mean + (`cov` · mean + `std`) · error, with an error of std 1."""

    fields: dict[str, Any] = field(default_factory=lambda: {"lower": SMALLEST, "upper": LARGEST})
    stock: list[float] | None = None  # the allowed values, where it is not continuous
    cov: float = 0.0
    std: float = 0.0
    error: Any = stats.norm()

    def candidates(self) -> np.ndarray:
        """Return the values that the judge tries, in rising order. Continuous ones are 0.2% apart."""
        if self.stock:
            return np.array(self.stock, dtype=float)
        return np.geomspace(SMALLEST, LARGEST, 900)


def by_moments(family: str, mean: float, cov: float) -> RandomVariable:
    std = mean * cov
    return RandomVariable(family, {"mean": mean, "std": std}, FAMILIES[family](mean, std))


def discrete(values: list[float], probabilities: list[float]) -> RandomVariable:
    distribution = stats.rv_discrete(values=(values, probabilities))
    return RandomVariable("Discrete", {"values": values, "probabilities": probabilities}, distribution)


def _lognormal(mean: float, std: float) -> Any:
    log_variance = math.log(1 + (std / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def _gumbel(mean: float, std: float) -> Any:
    scale = std / stats.gumbel_r.std()
    return stats.gumbel_r(mean - scale * stats.gumbel_r.mean(), scale)


def _gamma(mean: float, std: float) -> Any:
    return stats.gamma((mean / std) ** 2, scale=std**2 / mean)


def _weibull(mean: float, std: float) -> Any:
    def excess_cov(shape: float) -> float:
        unit_mean, unit_variance = stats.weibull_min.stats(shape)
        return math.sqrt(unit_variance) / unit_mean - std / mean

    shape = optimize.brentq(excess_cov, 2, 100)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


FAMILIES = {"Normal": stats.norm, "Lognormal": _lognormal, "Gumbel": _gumbel, "Gamma": _gamma, "Weibull": _weibull}
