"""Fixed points over the bounds of a design, in an order such that any first few are spread evenly.

The first two are the corners. The next take every stock size, and further ones take them again with other values
of the rest. By turns the random variables are at their means, in one tail, and in the other.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.inputs import Inputs, Span

CORNERS = 2
TURNS = 3  # the means and the two tails
TAIL = 3.0  # deviations
_FEW_COMBINATIONS = 256
_MOST_STOCK_SIZES = 2_000  # more are a fine step rather than a list, and are thinned
_AT_BOUNDS = 5  # one in so many of the later points is moved to its nearest corner
_OFF_ZERO = 1e-4  # of the range: at a size of 0 equations are singular, and their solution is only rounding


def stock_designs(inputs: Inputs) -> int:
    """Return how many points it takes to meet every stock size, and every combination of them if those are few."""
    return _stock_designs([len(span.choices) for span in inputs.designs.values() if span.choices])


def box_points(inputs: Inputs, count: int) -> Array:
    """Return `count` points as columns, with a row for each input. A stock size takes only its allowed values."""
    names = list(inputs.means)
    rows = dict(zip(names, itertools.count()))
    points = np.repeat(np.array(list(inputs.means.values()))[:, None], count, axis=1)
    sides = _sides(len(names), stock_designs(inputs), count)
    for name, scatter in inputs.scatters.items():
        distribution, row = scatter.distribution, scatter.position
        if distribution.jumps:  # which has no values between its listed ones
            points[row] = distribution.from_normal(TAIL * sides[row])
        elif name not in inputs.designs:
            points[row] += TAIL * distribution.std * sides[row]
    if inputs.designs:
        points[[rows[name] for name in inputs.designs]] = _designs(bounds_of(inputs), count)
    return points


def bounds_of(inputs: Inputs) -> tuple[Span, ...]:
    """Return the design variables without their starts, which do not move the points."""
    return tuple(Span(span.lower, span.upper, span.lower, span.choices, None) for span in inputs.designs.values())


def _stock_designs(lengths: list[int]) -> int:
    combinations = math.prod(lengths)
    return combinations if combinations <= _FEW_COMBINATIONS else min(max(lengths), _MOST_STOCK_SIZES)


@lru_cache(maxsize=16)
def _sides(size: int, stock: int, count: int) -> Array:
    """Return for each input 0 at its mean, and 1 or -1 in a tail. A stock design meets opposite tails in turn."""
    repeat, design = np.divmod(np.arange(count) - CORNERS, stock)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, size)).T
    pattern = (repeat // TURNS * stock + design) % count
    return signs[:, pattern] * np.array([0.0, 1.0, -1.0])[(repeat + design) % TURNS]


@lru_cache(maxsize=16)
def _designs(spans: tuple[Span, ...], count: int) -> Array:
    lists = [span.choices for span in spans if span.choices]
    stock = _stock_rows(lists, count - CORNERS)
    shares = _even_shares(len(spans) - len(lists), count - CORNERS)
    later = shares[:, _stock_designs(list(map(len, lists))) :: _AT_BOUNDS]
    later[:] = np.round(later)
    stock_rows, share_rows = iter(stock), iter(shares)
    rows = []
    for span in spans:
        if span.choices:
            rows.append(np.r_[span.choices[0], span.choices[-1], next(stock_rows)])
        else:
            rows.append(_within(span, np.r_[0.0, 1.0, next(share_rows)]))
    return np.array(rows)


def _stock_rows(lists: list[tuple[float, ...]], count: int) -> list[Array]:
    if math.prod(map(len, lists)) <= _FEW_COMBINATIONS:
        return [np.resize(row, count) for row in zip(*itertools.product(*lists))]
    rng, rows = np.random.default_rng(0), []
    for choices in lists:
        places = np.linspace(0, len(choices) - 1, min(len(choices), _MOST_STOCK_SIZES)).round().astype(int)
        orders = [rng.permutation(places) for _ in range(count // len(places) + 1)]
        rows.append(np.array(choices)[np.concatenate(orders)[:count]])
    return rows


def _even_shares(size: int, count: int) -> Array:
    """Return a row of numbers in [0, 1) for each variable: multiples of the square root of a prime, modulo 1."""
    primes = (n for n in itertools.count(2) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, size)))
    return np.outer(steps, np.arange(1, count + 1)) % 1


def _within(span: Span, shares: Array) -> Array:
    """Return the sizes at these shares of the range: where it is above 0, spaced halfway to geometrically."""
    width = span.upper - span.lower
    sizes = span.lower + shares * width
    if span.lower > 0:
        sizes = (sizes + span.lower * (span.upper / span.lower) ** shares) / 2
    lowest = span.lower or _OFF_ZERO * width
    return np.clip(sizes, lowest, span.upper)
