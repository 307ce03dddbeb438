"""The assumptions and faults of a run that its user must hear about."""

import warnings
from collections.abc import Sequence

from rbdo.derivatives.graph import gradient
from rbdo.derivatives.replay import Replay
from rbdo.errors import RbdoWarning
from rbdo.evaluation.model import Model
from rbdo.reliability.diagnostics import Diagnostics
from rbdo.reliability.methods import Method, MomentMethod
from rbdo.reliability.policy import policy_of


def caveats(model: Model, method: Method, design: Sequence[float], sampled: bool) -> Diagnostics:
    """Return the warnings about the problem and its model, of a run that ended at `design`."""
    problem, scatters = model.problem, model.inputs.scatters
    used = model.kept("used", lambda: model.used_by(list(model.limit_states.values())))
    notes = [*problem.notes, *model.notes, *model.recorder.troubles.notes]
    if problem.pf is not None and problem.pf > 0.5:
        notes.append(f"The target lets {problem.pf:.1%} of parts fail; reliability is the share that survives.")
    if problem.published:
        notes.append(_published(method))
    notes += [f"{name}: {note}" for name in used for note in scatters[name].distribution.notes]
    assumed = [name for name in used if scatters[name].distribution.name == "moments"]
    if assumed and (sampled or not isinstance(method, MomentMethod)):
        notes.append(
            f"Four moments do not fix a far tail. For {', '.join(assumed)} a Johnson distribution is assumed, and "
            "another with the same moments could give a pf that differs by half or more."
        )
    if repeated := [name for name in used if scatters[name].distribution.repeats != 1]:
        notes += _repeated(model, method, design, repeated)
    if not used and model.limit_states:
        notes.append("No limit state depends on a random variable, so pf is 0 or 1: give some variable its scatter.")
    return Diagnostics(notes=tuple(notes), faults=model.faults)


def emit(notes: Sequence[str]) -> None:
    """Raise each of a result's warnings in Python too, pointing at the user's call."""
    for note in notes:
        warnings.warn(note, RbdoWarning, stacklevel=3)


def _published(method: Method) -> str:
    if isinstance(method, MomentMethod) and method.four_moments:
        return (
            "published follows the papers' errors: the fourth moment of a limit state lacks its cross terms, which "
            "understates pf, and sensitivities ignore how the scatter moves with the means. Do not design from it."
        )
    return (
        "published follows the source papers, errors included, wherever they differ from rbdo. Do not design from it."
    )


def _repeated(model: Model, method: Method, design: Sequence[float], repeated: list[str]) -> list[str]:
    notes = []
    if len(repeated) > 1:
        notes.append(f"The largest values of {', '.join(repeated)} are taken to act together, which is conservative.")
    if isinstance(method, MomentMethod):
        notes.append(
            f"The largest of many loads is skewed and narrow, so {method.name} can understate pf. "
            "The methods form and auto use the whole distribution."
        )
    if policy_of(model).optional_searches:
        symbols = [model.inputs.symbols[name] for name in repeated]
        margins = model.limit_states.values()
        replay = model.kept(
            "repeated slopes",
            lambda: Replay([slope for g in margins for slope in gradient(g, symbols)], model.design_symbols),
        )
        slopes = replay.on_floats(model.inputs.values)(design)
        for position, name in enumerate(repeated):
            if any(slope > 0 for slope in slopes[position :: len(repeated)]):
                notes.append(
                    f"repeats takes the largest value of {name}, but a larger {name} makes a limit state safer, so pf "
                    "is understated. State the load so that larger is worse."
                )
    return notes
