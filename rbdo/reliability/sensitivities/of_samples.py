"""Sensitivities of the true pf, from samples in a thin band about the failure surface.

A limit state's surface counts only where it is critical: where its failing or not decides whether the system does.
"""

import math

import numpy as np
from scipy import sparse

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import density
from rbdo.reliability.methods import Auto
from rbdo.reliability.sampling.effort import block_size, effort_for, fails, generator
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.proposals.plan import plan_for
from rbdo.reliability.sensitivities.of_differences import runs_to_count, slopes_of_count
from rbdo.reliability.sensitivities.of_surface import Surface
from rbdo.reliability.sensitivities.slopes import Slopes
from rbdo.reliability.space import Space

_BAND = 0.15  # in deviations, to either side
_STEEPER = 2.0  # a heavy model's limit state is taken to be nowhere steeper than this many times its design point's
_ROUGH = 0.05  # of the gradient of the index: more than the band's own error
_WORTH_A_WORD = 0.1  # an error of the sampled slopes, at 95%
_COUNTED = (4000, 100_000)  # the least and the most samples whose failures are counted, where the band is not enough
_COUNTING_WORK = 2e10


class TooCostly(Exception):
    """The sensitivities would take more than the model can afford. The argument says what they need."""


def sampled_slopes(space: Space, beta: float, seed: int, total: float) -> Slopes | None:
    """Return the derivatives of the system's true index, which is `beta`, from `total` samples."""
    rng = generator(seed, 2)
    plan = plan_for(space, effort_for(space, Auto()), rng, 1, {})
    if (mixture := plan.mixture_of({cut: plan.guess(cut) for cut in space.cuts})) is None:
        return None
    reach = np.full(len(space.modes), np.inf)  # the greatest margin that may lie within the band
    for mode in plan.lines.flat:
        reach[mode] = _STEEPER * _BAND * plan.lines.planes.slopes[plan.lines.planes_of[mode]].max()
    reach[[mode for mode in range(len(reach)) if plan.mixture_of({(mode,): 1.0}) is None]] = 0
    blocks = math.ceil(total / block_size(space))
    count = math.ceil(total / blocks)
    surface, by_score, squares, members = Surface(space), np.zeros(space.size), 0.0, _members(space)
    band_squares = 0.0
    for block in range(blocks):
        progress.say(f"sensitivities: {block / blocks:.0%}")
        u = mixture.sample(rng, count)
        margins = space.all_values(u)
        weights = np.exp(mixture.log_weights(u)) / (count * blocks * density(beta))
        failing, critical = _states(members, fails(margins))
        by_score -= u @ (weights * failing)
        squares += float(weights**2 @ failing)
        modes, columns = np.nonzero(critical & (np.abs(margins) < reach[:, None]))
        with np.errstate(all="ignore"):
            found = space.gradients(modes, u[:, columns])
            square = (found.values / np.linalg.norm(found.gradients, axis=0) / _BAND) ** 2
        modes, columns, square = (each[square < 1] for each in (modes, columns, square))
        kernel = 15 / 32 * (3 - 10 * square + 7 * square**2) / _BAND  # fourth order, so the band adds no bias
        surface.add(modes, u[:, columns], weights[columns] * kernel)
        band_squares += float(((weights[columns] * kernel) ** 2).sum())
    # Shifting u can be differentiated without the surface too, which shows whether the band caught all of it.
    smooth = [not space.model.inputs.scatters[name].distribution.jumps for name in space.names]
    noise = 2 * math.sqrt(space.size * squares) + 3 * math.sqrt(band_squares)
    if np.linalg.norm((by_score - surface.normal)[smooth]) > _ROUGH * max(math.hypot(*by_score), 1.0) + noise:
        return _counted(space, mixture, rng, total)
    if (error := 2 * math.sqrt(band_squares) / max(math.hypot(*surface.normal), 1e-300)) > _WORTH_A_WORD:
        note = f"The sensitivities rest on few samples, and may be off by {error:.0%} of the largest effect."
        return surface.slopes()._replace(notes=(note,))
    return surface.slopes()


def _counted(space: Space, mixture: Mixture, rng: np.random.Generator, total: float) -> Slopes:
    """Return the slopes by differences of counted failures, as part of the surface is a jump and has no gradient."""
    model, runs = space.model, runs_to_count(space.model)
    least, most = _COUNTED
    affordable = model.calls_left if model.boxes else _COUNTING_WORK / space.graphs.sample_work
    if affordable < least * runs:
        short = math.ceil(least * runs - affordable)
        remedy = "raise the budget" if model.boxes else "analyse at other values in their place"
        raise TooCostly(
            f"a limit state jumps or is undefined near its surface, which takes {short:,} runs more: {remedy}"
        )
    points = mixture.sample(rng, int(min(max(total, least), most, affordable / runs)))
    weights = np.exp(mixture.log_weights(points)) / points.shape[1]
    note = "A limit state jumps or is undefined near its surface, so the sensitivities are rough differences."
    return slopes_of_count(space, points, weights)._replace(notes=(note,))


def _members(space: Space) -> sparse.csr_array:
    """Return a row for each cut set, with a 1 for each of its limit states."""
    places = np.array([(row, mode) for row, cut in enumerate(space.cuts) for mode in cut]).T
    return sparse.csr_array((np.ones(places.shape[1], np.int32), places), shape=(len(space.cuts), len(space.modes)))


def _states(members: sparse.csr_array, failed: Array) -> tuple[Array, Array]:
    """Return where the system fails, and for each limit state where it is critical."""
    holding = members @ ~failed  # for each cut set, how many of its limit states
    broken = (holding == 0).sum(axis=0)
    in_every_broken = failed & (members.T @ (holding == 0) == broken)
    last_to_hold = ~failed & (members.T @ (holding == 1) > 0)
    return broken > 0, np.where(broken > 0, in_every_broken, last_to_hold)
