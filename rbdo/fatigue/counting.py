"""Rainflow counting by ASTM E1049. The package `rainflow` does it, once the plainly closed cycles are taken out."""

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError, unknown

RESIDUES = ("repeat", "half")
_BLOCK = 500_000  # values at a time, so that a long history needs little more memory than itself
_WORTH_A_PASS = 0.02  # the share of the turning points that must go for another pass to pay


def counted(history: Array, residue: str) -> tuple[Array, Array, Array]:
    """Return the amplitudes, counts and means of a history's cycles, with equal cycles in one row.

    With "half", the ranges that never close count as half cycles. With "repeat" the history is one pass of many: cut
    at its highest peak and joined at its ends, every range closes.
    """
    import rainflow

    if not isinstance(residue, str) or residue not in RESIDUES:
        raise unknown("residue", residue, RESIDUES)
    if not np.ptp(history):
        raise InputError(f"the history has no cycle, as it stays at {history[0]:g}: give a load that rises and falls")
    peak = int(np.argmax(history))
    stretches = [history[peak:], history[: peak + 1]] if residue == "repeat" else [history]
    closed: list[Array] = []  # each cycle is amplitude + mean·i, as a pair sorts faster as one number
    left = [
        _without_inner_cycles(_turning_points(stretch[start : start + _BLOCK]), closed)
        for stretch in stretches
        for start in range(0, len(stretch), _BLOCK)
    ]
    del history, stretches
    points = _without_inner_cycles(_turning_points(np.concatenate(left)), closed)
    ranges, means, shares = np.array([cycle[:3] for cycle in rainflow.extract_cycles(points.tolist())]).T
    outer = ranges / 2 + 1j * means
    cycles = np.concatenate([*closed, outer])
    closed.clear()
    cycles.sort()
    firsts = np.flatnonzero(np.concatenate([[True], cycles[1:] != cycles[:-1]]))
    counts, cycles = np.diff(firsts, append=len(cycles)).astype(float), cycles[firsts]
    np.subtract.at(counts, np.searchsorted(cycles, outer), 1 - shares)
    return cycles.real, counts, cycles.imag


def _turning_points(history: Array) -> Array:
    """Return the ends, peaks and valleys, which are all that the count needs to walk through."""
    moving = history[np.concatenate([[True], np.diff(history) != 0])]
    if len(moving) < 3:
        return moving
    turns = np.diff(np.sign(np.diff(moving))) != 0
    return moving[np.concatenate([[True], turns, [True]])]


def _without_inner_cycles(points: Array, closed: list[Array]) -> Array:
    """Return turning points without the ranges that lie within both their neighbours, which go into `closed`.

    Such a range is a whole cycle wherever the count starts (the four-point rule), so many can be taken at once.
    """
    while len(points) > 3:
        ranges = np.abs(np.diff(points))
        is_inner = np.concatenate([[False], (ranges[1:-1] <= ranges[:-2]) & (ranges[1:-1] <= ranges[2:]), [False]])
        # Two equal ranges side by side share a point, so only every other one of those can go.
        is_inner[1:-1:2] &= ~(is_inner[:-2:2] | is_inner[2::2])
        starts = np.flatnonzero(is_inner)
        closed.append(ranges[starts] / 2 + 0.5j * (points[starts] + points[starts + 1]))
        enough = len(starts) >= _WORTH_A_PASS * len(points)
        points = np.delete(points, np.concatenate([starts, starts + 1]))
        if not enough:
            break
    return points
