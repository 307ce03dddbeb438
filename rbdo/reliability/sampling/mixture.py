"""Mixtures of normal distributions to sample from, and their fit to weighted failures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array

_NARROWEST = 0.5
_DEFENSIVE_SHARE = 0.3


class Component(NamedTuple):
    """A normal distribution with deviation `base`, except along the rows of `axes`, where it has `widths`."""

    weight: float
    mean: Array
    base: float = 1.0
    axes: Array = np.empty((0, 0))
    widths: Array = np.empty(0)

    def log_ratio(self, points: Array) -> Array:
        """Return the logarithm of its weighted density over the standard normal one."""
        ratio = self.mean @ points + (math.log(self.weight) - 0.5 * (self.mean @ self.mean))
        if self.base != 1:
            centred = points - self.mean[:, None]
            ratio += 0.5 * (1 - self.base**-2) * np.einsum("ij,ij->j", centred, centred)
            ratio -= (len(self.mean) - len(self.widths)) * math.log(self.base)
        if len(self.widths):
            along = self.axes @ points - (self.axes @ self.mean)[:, None]
            ratio += 0.5 * (self.base**-2 - self.widths**-2) @ along**2 - np.log(self.widths).sum()
        return ratio


class Mixture:
    """A sampling density in standard normal space."""

    def __init__(self, components: Sequence[Component]) -> None:
        total = sum(each.weight for each in components)
        self.components = [each._replace(weight=each.weight / total) for each in components]

    @classmethod
    def around(cls, centres: Sequence[Sequence[float]]) -> "Mixture":
        """Return unit normals at `centres`, weighted by how likely each is, with none left to starve."""
        squares = np.array([math.hypot(*centre) ** 2 for centre in centres])
        weights = np.maximum(np.exp(-0.5 * (squares - squares.min())), 0.05)
        return cls([Component(weight, np.array(centre)) for weight, centre in zip(weights, centres)])

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """Return this mixture with `share` of it given over to `other`."""
        parts = ((self, 1 - share), (other, share))
        return Mixture([c._replace(weight=c.weight * part) for mixture, part in parts for c in mixture.components])

    def defended(self) -> "Mixture":
        """Return this mixture blended with a wide copy, which keeps the weights bounded where the fit is narrow."""
        wide = [c._replace(base=max(c.base, 1.0), widths=1.2 * np.maximum(c.widths, 1.0)) for c in self.components]
        return self.blended(Mixture(wide), _DEFENSIVE_SHARE)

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
        if len(self.components) == 1:
            return -self.components[0].log_ratio(points)
        ratios = np.array([each.log_ratio(points) for each in self.components])
        largest = ratios.max(axis=0)
        return -largest - np.log(np.exp(ratios - largest).sum(axis=0))

    def refitted(self, points: Array, weights: Array, worth: float = 1.0) -> "Mixture":
        """Return the mixture after one expectation-maximisation step on weighted `points`.

        `worth` is how many independent samples each point stands for.
        """
        ratios = np.array([each.log_ratio(points) for each in self.components])
        shares = np.exp(ratios - ratios.max(axis=0))
        shares *= weights / weights.sum() / shares.sum(axis=0)
        return Mixture([_fitted(each, points, share, worth) for each, share in zip(self.components, shares)])


def _fitted(old: Component, points: Array, weights: Array, worth: float) -> Component:
    """Fit one component, keeping only the departures from a round shape that stand out from the noise."""
    weight, size = max(float(weights.sum()), 0.01), len(points)
    squares = weights @ weights
    effective = worth * weights.sum() ** 2 / squares if squares > 0 else 0.0
    if effective < 3:
        return old._replace(weight=weight)
    weights = weights / weights.sum()
    mean = points @ weights
    if effective < size:  # too few to place it: move part of the way
        return old._replace(weight=weight, mean=old.mean + (mean - old.mean) * effective / size)
    centred = points - mean[:, None]
    variances, axes = np.linalg.eigh((centred * weights) @ centred.T)
    usual = float(variances.mean()) if size >= 10 else 1.0
    noise = math.sqrt(size / effective)
    distinct = (variances > 1.2 * usual * (1 + noise) ** 2) | (variances < 0.7 * usual * (1 - noise) ** 2)
    base = math.sqrt(max(variances[~distinct].mean(), 0.6)) if size >= 10 and not distinct.all() else 1.0
    if abs(base - 1) < 0.02 + 2 / math.sqrt(size * effective):
        base = 1.0
    return Component(weight, mean, base, axes.T[distinct], np.sqrt(np.maximum(variances[distinct], _NARROWEST**2)))


def clustered(points: Array, count: int, worth: float) -> Mixture:
    """Fit `count` components to equally weighted `points`, starting from ones that lie far apart."""
    centres = [points[:, 0]]
    distances = np.full(points.shape[1], np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, ((points - centres[-1][:, None]) ** 2).sum(axis=0))
        centres.append(points[:, distances.argmax()])
    mixture = Mixture([Component(1.0, centre if count > 1 else points.mean(axis=1)) for centre in centres])
    for _ in range(4):
        mixture = mixture.refitted(points, np.ones(points.shape[1]), worth)
    return mixture
