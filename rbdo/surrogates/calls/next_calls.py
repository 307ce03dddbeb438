"""Where a real call teaches most.

Of the points whose sign is in doubt, the next is the one whose run would shrink the doubt of all of them the most:
stepwise uncertainty reduction (Bect, Ginsbourger, Li, Picheny and Vazquez, 2012), in a cheap form. How much a run
shrinks a variance does not depend on its result, so several can be chosen at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from rbdo.derivatives.replay import Array
from rbdo.evaluation.costly.runs import Run
from rbdo.surrogates.doubt import DEVIATIONS, Doubt
from rbdo.surrogates.emulator import Emulator
from rbdo.surrogates.regression.plateaus import plateau_of
from rbdo.surrogates.surfaces import Band, Surfaces

_CANDIDATES = 300
_AVERAGED = 25  # where the doubt is that of so many noisy runs together, one more would teach next to nothing
_LEAST_SCATTER = 0.2  # of an input's spread over all designs: a size's own scatter is no measure of nearness
_BLUR = 0.01  # of a margin's scatter: even an exact regression then has points near failure to be tested at

Call = tuple[Emulator, Array]  # a model, and a row of its arguments


class Lesson(NamedTuple):
    calls: list[Call]
    drowned: bool  # noise hides what the best of them would teach


def make(calls: Sequence[Call]) -> list[Run]:
    """Make the calls, with all those of one model at once."""
    runs: dict[int, Run] = {}
    for emulator in dict.fromkeys(owner for owner, _ in calls):
        places = [place for place, (owner, _) in enumerate(calls) if owner is emulator]
        runs |= dict(zip(places, emulator.run(np.array([calls[place][1] for place in places]))))
    return [runs[place] for place in range(len(calls))]


def most_telling(surfaces: Surfaces, doubts: Sequence[Doubt], count: int, rng: np.random.Generator) -> Lesson:
    """Return up to `count` calls that would shrink `doubts` the most."""
    points = np.hstack([each.points for each in doubts])
    band = Band(*(np.concatenate(parts, axis=-1) for parts in zip(*(each.band for each in doubts))))
    toward_zero = np.where(band.middle > 0, band.falls, band.rises) ** 2
    deviation = np.sqrt(toward_zero.sum(axis=0)) / DEVIATIONS + _BLUR
    masses = [np.full(d.points.shape[1], max(d.upper / d.level, 1e-6) / d.points.shape[1]) for d in doubts]
    weights = np.concatenate(masses) * (special.ndtr(-np.abs(band.middle) / deviation) + 1e-9)
    drawn = rng.choice(len(weights), _CANDIDATES, p=weights / weights.sum())
    return shrinking(surfaces, points[:, drawn], toward_zero[:, drawn], count)


def shrinking(surfaces: Surfaces, points: Array, variances: Array, count: int) -> Lesson:
    """Return calls among `points`, given the variance that each output, in a row of its own, adds at each of them."""
    arguments, emulators = surfaces.arguments(points), surfaces.emulators
    fits = [(number, fit) for number, emulator in enumerate(emulators) for fit in emulator.fits]
    variances = variances[[fit is not None for _, fit in fits]]
    owners = np.array([number for number, fit in fits if fit is not None])
    regressions = [fit for _, fit in fits if fit is not None]
    usable = np.array([np.isfinite(x).all(axis=1) & (each.clearance(x) > 0) for each, x in zip(emulators, arguments)])
    covariances = [each.covariance(np.nan_to_num(arguments[owner])) for each, owner in zip(regressions, owners)]
    shares = (variances + 1e-200) / (variances + 1e-200).sum(axis=0)
    rates = [share / np.maximum(np.diag(each), 1e-300) for share, each in zip(shares, covariances)]
    calls: list[Call] = []
    drowned = False
    while len(calls) < count and usable.any():
        left = np.maximum(sum(rate * np.diag(each) for rate, each in zip(rates, covariances)), 0)[:, None]
        totals = [np.maximum(np.diag(c), 0) + each.noise for c, each in zip(covariances, regressions)]
        gains = np.array([rate[:, None] * c**2 / total for rate, c, total in zip(rates, covariances, totals)])
        after = [np.sqrt(np.maximum(left - gains[owners == k].sum(axis=0), 0)) for k in range(len(emulators))]
        best = np.argmin(np.where(usable, np.sum(after, axis=1), np.inf))
        owner, place = divmod(int(best), usable.shape[1])
        if not calls:
            chief = int(np.argmax(shares.sum(axis=1)))
            noise = regressions[chief].noise * regressions[chief].is_noisy
            drowned = bool(_AVERAGED * np.median(np.diag(covariances[chief])) < noise)
        calls.append((emulators[owner], arguments[owner][place]))
        usable[owner] &= (arguments[owner] != arguments[owner][place]).any(axis=1)
        for k in np.flatnonzero(owners == owner):
            covariances[k] = covariances[k] - np.outer(covariances[k][place], covariances[k][place]) / totals[k][place]
    return Lesson(calls, drowned)


def farthest(emulator: Emulator, rows: Array, chosen: Sequence[Array] = ()) -> Array | None:
    """Return the one of `rows` that lies farthest from the runs and from `chosen`, clear of any region that crashes."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[emulator.clearance(rows) > 0]
    if not len(rows):
        return None
    return rows[np.argmax(emulator.distances(rows, np.vstack([emulator.tried, *chosen])))]


def most_typical(emulator: Emulator, rows: Array, bulk: Array, chosen: Sequence[Array]) -> Array | None:
    """Return the one of `rows` that would bring them all nearest to a run. `bulk` gives each input's scatter."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[emulator.clearance(rows) > 0]
    if not len(rows):
        return None
    scale = np.maximum(np.nanstd(bulk, axis=0), _LEAST_SCATTER * emulator.scale)
    to_a_run = cdist(rows / scale, np.vstack([emulator.tried, *chosen]) / scale, "sqeuclidean").min(axis=1)
    with_each = np.minimum(cdist(rows / scale, rows / scale, "sqeuclidean"), to_a_run)
    return rows[np.argmin(with_each.sum(axis=1))]


def off_plateaus(surfaces: Surfaces, radius: float, rng: np.random.Generator) -> list[Call]:
    """Return calls that are likely to leave a plateau, where too few have to show how the output rises beyond it."""
    calls = []
    points = surfaces.points(in_tails(surfaces.size, 1.5 * radius, _CANDIDATES, rng))
    for emulator, rows in zip(surfaces.emulators, surfaces.arguments(points)):
        rows = rows[np.isfinite(rows).all(axis=1)]
        for y, regression in zip(emulator.y.T, emulator.regressions):
            plateau = plateau_of(y)
            if (
                plateau
                and not regression.plateau
                and len(rows)
                and emulator.off_plateau_tries < 3 * emulator.varied + 6
            ):
                likeliest = rows[np.argsort(-plateau.side * regression.values(rows))[: _CANDIDATES // 20]]
                row = farthest(emulator, likeliest)
                calls += [] if row is None else [(emulator, row)]
                emulator.off_plateau_tries += 1
                break
    return calls


def all_around(surfaces: Surfaces, radius: float, rng: np.random.Generator) -> list[Call]:
    """Return calls out to `radius` from the present design, two more than each model has inputs."""
    calls: list[Call] = []
    points = surfaces.points(in_tails(surfaces.size, radius, _CANDIDATES, rng))
    for emulator, rows in zip(surfaces.emulators, surfaces.arguments(points)):
        chosen: list[Array] = []
        while len(chosen) < emulator.varied + 2 and (row := farthest(emulator, rows, chosen)) is not None:
            chosen.append(row)
        calls += [(emulator, row) for row in chosen if emulator.distances(row[None], emulator.x)[0] > 0]
    return calls


def in_tails(size: int, radius: float, count: int, rng: np.random.Generator) -> Array:
    """Return columns of u in all directions, from half of `radius` out to all of it."""
    u = rng.standard_normal((size, count))
    return u * radius * rng.uniform(0.5, 1, count) / np.maximum(np.linalg.norm(u, axis=0), 1e-12)
