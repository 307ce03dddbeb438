"""How often a bound from pass-or-fail tests holds: `python benchmarks/pass_or_fail.py`, a few minutes.

Strengths are normal. Each line tests many lots in one way, and asks of each for the 90% lower bound on the strength
three deviations below the mean.
"""

import numpy as np

import rbdo
from rbdo.uncertainty.confidence.evidence import evidence_of

MEAN, STD, SCORE, CONFIDENCE = 300.0, 20.0, -3.0, 0.9
LOTS = 1000


def staircase(rng, pieces, step):
    """Each piece is tried a step above the last if that passed, and a step below if it failed."""
    start, rung, levels, passed = MEAN + STD * rng.uniform(-1, 1), 0, [], []
    for strength in rng.normal(MEAN, STD, pieces):
        levels.append(start + rung * step * STD)
        passed.append(strength > levels[-1])
        rung += 1 if passed[-1] else -1
    return levels, passed


def fixed_levels(rng, pieces, step):
    """As many pieces are tried at each of five levels."""
    levels = MEAN + STD * (rng.uniform(-1, 1) + step * np.resize(np.arange(-2, 3), pieces))
    return levels, rng.normal(MEAN, STD, pieces) > levels


def bounds(plan, pieces, step, lots=LOTS):
    """Return the bound from each lot that is not refused."""
    rng, found = np.random.default_rng(0), []
    for _ in range(lots):
        levels, passed = plan(rng, pieces, step)
        try:
            strength = rbdo.measured(levels, passed=passed, dist="normal")
        except rbdo.InputError:
            continue
        allowed = evidence_of({"strength": strength}, CONFIDENCE)["strength"].values("normal", np.array([SCORE]))
        found.append(np.quantile(allowed, 1 - CONFIDENCE))
    return np.array(found)


if __name__ == "__main__":
    print("| Test | Pieces | Step over std | Refused | The bound holds | Its median, in std below the mean |")
    print("|---|---|---|---|---|---|")
    plans = [
        (staircase, 20, 1),
        (staircase, 30, 0.7),
        (staircase, 30, 1.5),
        (staircase, 100, 1),
        (fixed_levels, 50, 0.7),
    ]
    for plan, pieces, step in plans:
        found = bounds(plan, pieces, step)
        cells = [plan.__name__.replace("_", " "), pieces, step, f"{1 - len(found) / LOTS:.0%}"]
        cells += [f"{np.mean(found < MEAN + SCORE * STD):.1%}", f"{(MEAN - np.median(found)) / STD:.1f}"]
        print("|", " | ".join(map(str, cells)), "|")
