"""The runs that a study begins with: the means, and then points out in the tails, each far from those before."""

import itertools

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.surrogates.calls.next_calls import farthest, in_tails
from rbdo.surrogates.emulator import Emulator
from rbdo.surrogates.surfaces import Surfaces

MOST_INPUTS = 20  # with more, hundreds of runs leave a regression guessing between them
MOST_OUTPUTS = 50  # with each element of an array, as each has a regression of its own
_SPARE = 5  # runs beyond one for each input: those that the trend leaves over show how far it can be trusted
_CHOICES = 64  # points in the tails from which each run is picked
_SURVEYED = 32  # designs
_MOST_ROUNDS = 3  # of runs in place of those that crashed
_UNSEEN = 0.1  # earlier studies say nothing about an input that they moved by less than this share of its range


def make_first_runs(
    surfaces: Surfaces, plain: Surfaces, designs: Array, radius: float, rng: np.random.Generator
) -> bool:
    """Run each model at the present design and near `designs`, and tell whether earlier studies had left it runs."""
    columns = np.repeat(np.resize(designs.T, (_SURVEYED, len(designs))).T, _CHOICES, axis=1)
    points = np.vstack([columns, in_tails(surfaces.size, radius, columns.shape[1], rng)])
    clouds, means = surfaces.arguments(points), plain.arguments(plain.design[:, None])
    for emulator, cloud, mean in zip(surfaces.emulators, clouds, means):
        if not np.isfinite(mean).all():
            raise InputError(f"an input of {emulator.call.label} is not finite at the start: check its formula")
        emulator.survey(np.vstack([mean, cloud]))
        if len(emulator.names) > MOST_OUTPUTS:
            raise InputError(
                f"{emulator.call.label} gives {len(emulator.names):,} numbers, and a surrogate serves {MOST_OUTPUTS}: "
                "have it give only those that can govern, such as the stresses at the hot spots"
            )
        if emulator.varied > MOST_INPUTS:
            raise InputError(
                f"{emulator.call.label} has {emulator.varied} inputs that vary, and a surrogate serves {MOST_INPUTS}. "
                "Hold those that matter least at their means, move what is only a factor (a strength, a linear load) "
                "into a cheap formula, or use the method form, whose calls grow only in step with the inputs"
            )
    inherited = all(each.runs for each in surfaces.emulators)
    for emulator, cloud, mean in zip(surfaces.emulators, clouds, means):
        _begin(emulator, mean[0], np.split(cloud, _SURVEYED))
    return inherited


def _begin(emulator: Emulator, mean: Array, choices: list[Array]) -> None:
    x, cloud = emulator.x, emulator.cloud
    if not len(x) or ((np.ptp(cloud, axis=0) == 0) & (x != mean).all(axis=0)).any():  # a constant has a new value
        (run,) = emulator.run(mean[None])  # alone, so that a model that cannot run at all costs little
        if emulator.crashes:
            raise InputError(f"{emulator.call.label} {run.trouble}. That is the start: check the model and the means")
    unseen = int(np.sum(np.ptp(emulator.x, axis=0) < _UNSEEN * np.ptp(cloud, axis=0)))
    wanted = max(emulator.varied + _SPARE, len(emulator.runs) + 2 * unseen * bool(len(x)))
    offers = itertools.cycle(choices)
    for _ in range(_MOST_ROUNDS * (1 + emulator.box._collapses)):
        chosen: list[Array] = []
        for rows in itertools.islice(offers, max(wanted - len(emulator.runs), 0)):
            if (row := farthest(emulator, rows, chosen)) is not None:
                chosen.append(row)
        if chosen:
            emulator.run(np.array(chosen))
    if (emulator.crashes or emulator.collapses) and len(emulator.runs) < emulator.varied + 3:
        first = next(run for box, run in emulator.call.troubles.runs.values() if box is emulator.box).trouble
        raise InputError(f"{emulator.call.label} crashed in most of its first runs: narrow the bounds. It {first}")
