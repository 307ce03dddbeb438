"""Mixtures of normal distributions to sample from, and their fit to weighted failures.

The fit is the cross-entropy method with a Gaussian mixture (Kurtz and Song, 2013). Noise in a fitted mean or covariance
costs more, the more variables there are, so a component departs from the unit normal only where its samples show that
it should. A wide copy of each keeps the weights bounded: Hesterberg's (1995) defensive mixture.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from rbdo.derivatives.replay import Array

_NARROWEST = 0.5  # along an axis: any narrower, and the deep failures of a plane get very heavy weights
_LEAST_VARIANCE = 0.6  # in all directions at once: at 0.5 the weights' variance becomes infinite
_DEFENSIVE_SHARE = 0.3  # wastes at most this share of the samples
_DEFENSIVE_WIDTH = 1.2  # times the fitted width, which a few hundred failures underestimate
_LEAST_SHARE = 0.05  # of the likeliest centre's: a curved surface can hold far more than its distance suggests
_LEAST_FITTED_SHARE = 0.01  # so that one unlucky round does not starve a component
_IDLE = 0.02  # of an equal share of the failures: a component that explains less is dropped
_NEGLIGIBLE = 1e-4  # of the heaviest weight: such points only slow a fit
_LEAST_EFFECTIVE = 3  # samples, for any fit at all
_MANY_VARIABLES = 10  # from here on, the variances together measure a common size well
_WIDER, _NARROWER = 1.2, 0.7  # a variance within these multiples of the usual is not worth an axis of its own
_SAME_SIZE = 0.02  # a common deviation this near to 1 is left at 1, which is quicker
_CLUSTER_STEPS = 4  # of expectation-maximisation: the later refinement does the rest


class Component(NamedTuple):
    """A normal distribution with deviation `base`, except along the rows of `axes`, where it has `widths`."""

    weight: float
    mean: Array
    base: float = 1.0
    axes: Array = np.empty((0, 0))
    widths: Array = np.empty(0)


class Mixture:
    """A sampling density in standard normal space."""

    def __init__(self, components: Sequence[Component]) -> None:
        total = sum(each.weight for each in components)
        self.components = [each._replace(weight=each.weight / total) for each in components]

    @classmethod
    def around(cls, centres: Sequence[Sequence[float]]) -> "Mixture":
        """Return unit normals at `centres`, weighted by how likely each is, with none left to starve."""
        squares = np.array([math.hypot(*centre) ** 2 for centre in centres])
        weights = np.maximum(np.exp(-0.5 * (squares - squares.min())), _LEAST_SHARE)
        return cls([Component(weight, np.array(centre)) for weight, centre in zip(weights, centres)])

    @classmethod
    def of(cls, parts: Sequence[tuple["Mixture", float]]) -> "Mixture":
        """Return mixtures joined in the proportions given."""
        return cls([c._replace(weight=c.weight * share) for mixture, share in parts for c in mixture.components])

    @property
    def is_plain(self) -> bool:
        """It is the standard normal distribution itself."""
        return all(c.base == 1 and not len(c.widths) and not c.mean.any() for c in self.components)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """Return this mixture with `share` of it given over to `other`."""
        return Mixture.of([(self, 1 - share), (other, share)])

    def defended(self) -> "Mixture":
        """Return this mixture blended with a wide copy, which keeps the weights bounded where the fit is narrow."""
        wide = [
            c._replace(base=max(c.base, 1.0), widths=_DEFENSIVE_WIDTH * np.maximum(c.widths, 1.0))
            for c in self.components
        ]
        return self.blended(Mixture(wide), _DEFENSIVE_SHARE)

    def lifted(self, rows: Array) -> "Mixture":
        """Return this mixture in a larger space, of whose variables it has those that are true in `rows`."""
        if rows.all():
            return self
        return Mixture([_lifted(component, rows) for component in self.components])

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        points = rng.standard_normal((len(self.components[0].mean), count))
        ends = np.cumsum(rng.multinomial(count, [each.weight for each in self.components]))
        for each, part in zip(self.components, np.split(points, ends[:-1], axis=1)):
            if len(each.widths):
                part += each.axes.T @ ((each.widths / each.base - 1)[:, None] * (each.axes @ part))
            if each.base != 1:
                part *= each.base
            part += each.mean[:, None]
        return points

    def log_weights(self, points: Array) -> Array:
        """Return the logarithm of the standard normal density over this one."""
        ratios = self._log_ratios(points)
        if len(ratios) == 1:
            return -ratios[0]
        largest = ratios.max(axis=0)
        ratios -= largest
        return -largest - np.log(np.exp(ratios, out=ratios).sum(axis=0))

    def refitted(self, points: Array, weights: Array, worth: float = 1.0) -> "Mixture":
        """Return the mixture after one expectation-maximisation step on weighted `points`.

        `worth` is how many independent samples each point stands for. A component that explains nothing is dropped.
        """
        ratios = self._log_ratios(points)
        shares = np.exp(ratios - ratios.max(axis=0))
        shares *= weights / weights.sum() / shares.sum(axis=0)
        useful = [(each, share) for each, share in zip(self.components, shares) if share.sum() > _IDLE / len(shares)]
        return Mixture([_fitted(each, points, share, worth) for each, share in useful])

    def _log_ratios(self, points: Array) -> Array:
        """Return, for each component, the logarithm of its weighted density over the standard normal one."""
        linear, constant, quadratic = self._round_terms
        ratios = linear @ points + constant[:, None]
        if quadratic.any():
            ratios += np.outer(quadratic, np.einsum("ij,ij->j", points, points))
        if self._axis_terms:
            axes, centres, factors = self._axis_terms
            ratios += factors @ (axes @ points - centres[:, None]) ** 2
        return ratios

    @cached_property
    def _round_terms(self) -> tuple[Array, Array, Array]:
        """Each component's log ratio, its axes aside: the factors of a point, of 1 and of the point's square."""
        weights, means, bases = (np.array(each) for each in list(zip(*self.components))[:3])
        volumes = [(len(c.mean) - len(c.widths)) * math.log(c.base) + np.log(c.widths).sum() for c in self.components]
        constant = np.log(weights) - 0.5 * (means**2).sum(axis=1) / bases**2 - volumes
        return means / bases[:, None] ** 2, constant, 0.5 * (1 - bases**-2.0)

    @cached_property
    def _axis_terms(self) -> tuple[Array, Array, Any] | None:
        """All components' axes, their centres along them, and the factor of each squared offset in each log ratio."""
        if not (shaped := [each for each in self.components if len(each.widths)]):
            return None
        factors = np.concatenate([0.5 * (each.base**-2 - each.widths**-2) for each in shaped])
        ends = np.cumsum([0, *(len(each.widths) for each in self.components)])
        centres = np.concatenate([each.axes @ each.mean for each in shaped])
        return np.vstack([c.axes for c in shaped]), centres, sparse.csr_array((factors, np.arange(len(factors)), ends))


def _lifted(component: Component, rows: Array) -> Component:
    size = len(component.mean)
    axes, widths = component.axes.reshape(-1, size), component.widths
    if component.base != 1:  # the other variables keep a deviation of 1, so every direction here becomes an axis
        rest = linalg.null_space(axes).T if len(axes) else np.eye(size)
        axes, widths = np.vstack([axes, rest]), np.r_[widths, np.full(len(rest), component.base)]
    mean, whole_axes = np.zeros(len(rows)), np.zeros((len(axes), len(rows)))
    mean[rows], whole_axes[:, rows] = component.mean, axes
    return Component(component.weight, mean, 1.0, whole_axes, widths)


def _fitted(old: Component, points: Array, weights: Array, worth: float) -> Component:
    """Fit one component, keeping only the changes that stand out from the noise."""
    weight, size = max(float(weights.sum()), _LEAST_FITTED_SHARE), len(points)
    kept = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
    points, weights = points[:, kept], weights[kept] / weights[kept].sum()
    effective = worth / (weights @ weights)
    if effective < _LEAST_EFFECTIVE:
        return old._replace(weight=weight)
    move = points @ weights - old.mean
    doubt = max(size - 2, 0) * old.base**2 / effective
    mean = old.mean + move * max(0.0, 1 - doubt / (move @ move + 1e-300))  # James and Stein's shrinkage
    centred = points - mean[:, None]
    if effective < 2 * size:  # too few for a shape, but with many variables enough for a size
        spread = float(np.einsum("ij,ij->j", centred, centred) @ weights) / size
        if size < _MANY_VARIABLES or len(old.widths):
            return old._replace(weight=weight, mean=mean)
        return Component(weight, mean, _base(spread, size, effective))
    variances, axes = np.linalg.eigh((centred * weights) @ centred.T)
    many = size >= _MANY_VARIABLES
    usual = float(variances.mean()) if many else 1.0
    noise = math.sqrt(size / effective)  # Marchenko and Pastur's edges, between which pure noise puts the variances
    distinct = (variances > _WIDER * usual * (1 + noise) ** 2) | (variances < _NARROWER * usual * (1 - noise) ** 2)
    base = _base(variances[~distinct].mean(), size, effective) if many and not distinct.all() else 1.0
    return Component(weight, mean, base, axes.T[distinct], np.sqrt(np.maximum(variances[distinct], _NARROWEST**2)))


def _base(variance: float, size: int, effective: float) -> float:
    base = math.sqrt(max(variance, _LEAST_VARIANCE))
    return 1.0 if abs(base - 1) < _SAME_SIZE + 2 / math.sqrt(size * effective) else base


def all_round(points: Array) -> Mixture:
    """Return one wide normal at the origin, for failures that lie in every direction."""
    return Mixture([Component(1.0, np.zeros(len(points)), math.sqrt(max(float((points**2).mean()), _LEAST_VARIANCE)))])


def clustered(points: Array, count: int, worth: float) -> Mixture:
    """Fit up to `count` components to equally weighted `points`, starting from ones that lie far apart."""
    centres = [points[:, 0] if count > 1 else np.zeros(len(points))]
    distances = np.full(points.shape[1], np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, ((points - centres[-1][:, None]) ** 2).sum(axis=0))
        centres.append(points[:, distances.argmax()])
    mixture = Mixture([Component(1.0, centre) for centre in centres])
    for _ in range(_CLUSTER_STEPS if count > 1 else 1):
        mixture = mixture.refitted(points, np.ones(points.shape[1]), worth)
    return mixture
