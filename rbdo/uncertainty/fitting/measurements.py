"""Test results as laboratories keep them: each a value or a limit on one, for some number of pieces."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError

MOST_PIECES = 5_000_000
_MOST_SWEEPS = 2000
_SETTLED = 1e-7  # a change in a cumulative probability that no plot or test could show


@dataclass(frozen=True, eq=False)
class Measurements:
    """`counts` pieces lie from each `lower` to its `upper`: the same for a plain value, infinite for a run-out."""

    lower: Array
    upper: Array
    counts: Array

    @classmethod
    def of(cls, lower: Any, upper: Any = None, counts: Any = None) -> Self:
        """Return the results in order, with equal ones counted together."""
        ends = np.array([lower, lower if upper is None else upper], dtype=float).T
        counts = np.ones(len(ends)) if counts is None else np.asarray(counts, dtype=float)
        if counts.sum() > MOST_PIECES:
            raise InputError(f"the counts add up to {counts.sum():g} pieces, above the limit of {MOST_PIECES:,}")
        distinct, which = np.unique(ends[counts > 0], axis=0, return_inverse=True)
        return cls(distinct[:, 0], distinct[:, 1], np.bincount(which.ravel(), counts[counts > 0]).astype(int))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Measurements) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @cached_property
    def _content(self) -> bytes:
        return self.lower.tobytes() + self.upper.tobytes() + self.counts.tobytes()

    @property
    def pieces(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def is_censored(self) -> bool:
        return not self.exact.all()

    @cached_property
    def values(self) -> Array:
        """The value of each piece that has one, in order: the middle, where it is known to lie between two."""
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        return np.sort(np.repeat(self.lower[bounded] / 2 + self.upper[bounded] / 2, self.counts[bounded]))

    @cached_property
    def is_pass_or_fail(self) -> bool:
        """Tell whether the pieces are known only to lie above or below some level, but for one or two."""
        return len(self.values) < 3 and bool(np.isinf(self.lower).any())

    @cached_property
    def levels(self) -> Array:
        """Each result's value or limit."""
        return np.where(np.isfinite(self.lower), self.lower, self.upper)

    @cached_property
    def typical(self) -> Array:
        """Numbers that show where the distribution lies: `values`, or the levels of pass-or-fail tests."""
        return np.sort(np.repeat(self.levels, self.counts)) if self.is_pass_or_fail else self.values

    @property
    def failures(self) -> int:
        """The number of pieces that have a value, or in pass-or-fail tests, that failed."""
        return int(self.counts[np.isfinite(self.upper)].sum()) if self.is_pass_or_fail else len(self.values)

    def without(self, dropped: Array) -> "Measurements":
        return Measurements(self.lower[~dropped], self.upper[~dropped], self.counts[~dropped])

    def mapped(self, increasing: Any) -> "Measurements":
        return Measurements(increasing(self.lower), increasing(self.upper), self.counts)

    @cached_property
    def steps(self) -> tuple[Array, Array, Array]:
        """The values at which the share of pieces that have failed rises, and that share before and after each.

        This is Turnbull's (1976) estimate, which for run-outs is that of Kaplan and Meier.
        """
        if not self.is_censored:
            after = np.cumsum(self.counts) / self.pieces
            return self.lower, after - self.counts / self.pieces, after
        ends = np.unique(self.upper)
        first = np.searchsorted(ends, self.lower, "right") - self.exact
        last = np.searchsorted(ends, self.upper, "right")
        shares = np.linspace(0, 1, len(ends) + 1)
        for _ in range(_MOST_SWEEPS):  # each piece is dealt out over the values that it may have
            weights = self.counts / (shares[last] - shares[first]) / self.pieces
            dealt = np.cumsum(np.bincount(first, weights, len(shares)) - np.bincount(last, weights, len(shares)))
            shares, before = np.append(0.0, np.cumsum(np.diff(shares) * dealt[:-1])), shares
            if np.abs(shares - before).max() < _SETTLED:
                break
        rises = np.isfinite(ends) & (np.diff(shares) > 0.01 / self.pieces)
        return ends[rises], shares[:-1][rises], shares[1:][rises]

    @cached_property
    def ungrouped(self) -> Array:
        """`values`, each spread over its class if they are a tally. No smooth distribution would fit the ties."""
        if self.is_censored or 2 * len(self.lower) > self.pieces:
            return self.values
        within = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in self.counts])
        width = min(np.diff(self.lower).min(), self.values.std(), *2 * self.lower[:1][self.lower[:1] > 0])
        return self.values + width * within
