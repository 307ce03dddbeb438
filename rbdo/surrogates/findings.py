"""What a study adds to the result that the ordinary methods gave on its stand-in."""

from dataclasses import replace
from typing import Any

from rbdo.frozen import FrozenDict
from rbdo.reliability.costly_records import Crashes, SurrogateRecord
from rbdo.reliability.diagnostics import SURROGATE, Diagnostics, failed, noted, passed
from rbdo.reliability.estimate import Estimate, index
from rbdo.reliability.results import Analysis
from rbdo.reliability.systems.structure import requirements
from rbdo.surrogates.doubt import Doubt
from rbdo.surrogates.study import Study

_OVERLOOKED = 2.5  # two samplers of one surface that differ by this factor have not seen the same failure regions
_TRACE = 0.01  # a region that crashes is left out of a pf to which it adds less than this share


def findings(study: Study, result: Analysis) -> tuple[dict[str, Any], Diagnostics]:
    """Return the fields of `result` that change, as intervals take in the surrogate's doubt, and the study's check."""
    doubts = {each.concern.name: each for each in study.doubts}
    modes, bounds = dict(result.limit_states), {}
    for name, estimate in modes.items():
        if name in doubts and estimate.pf is not None:
            _note_overlooked(study, doubts[name], estimate)
            bounds[name] = _bounds(estimate, [doubts[name]], study.is_widened)
            modes[name] = _widened(estimate, bounds[name], study.unknown)
    system = Estimate(result.pf, result.beta, result.interval)
    if study.doubts and result.pf is not None:
        system = _widened(system, _bounds(system, study.system_doubts, study.is_widened), study.unknown)
    history = dict(study.history)
    if history and (name := study.chief.concern.name) in bounds and not study.is_widened:
        history[max(history)] = (result.limit_states[name].pf or 0.0, *bounds[name])  # sampled finely, for once
    crashed = study.model.recorder.troubles.crashed
    has_collapsed = any(emulator.collapses for emulator in study.emulators)
    if study.settled:
        stop = "Its bounds on pf met"
        if study.caution.shares:
            stop = (
                f"The design is that for the cautious surface, which came within {study.caution.gap:.1%} of the hopeful"
            )
        probes = sum(len(emulator.probes) for emulator in study.emulators)
        detail = f"{stop} after {study.runs} runs, of which {probes} probed the tails. It predicted the last of them."
        diagnostics = passed(SURROGATE, detail)
    else:
        diagnostics = failed(SURROGATE, study.unsettled)
    if mishaps := sum(each.mishaps for each in study.emulators):
        note = (
            f"The model ran right beside {mishaps} of the points where it crashed, so those are taken for mishaps "
            "of the model, and stand for no region of parts that fail."
        )
        diagnostics |= noted([note])
    record = SurrogateRecord(
        calls=study.model.calls,
        runs=study.runs,
        settled=study.settled,
        holdout_error=study.hold_outs.error,
        pf_bounds=FrozenDict(bounds),
        history=tuple((runs, *each) for runs, each in history.items()),
        predictions=FrozenDict(
            (name, tuple(zip(real.tolist(), predicted.tolist())))
            for each in study.emulators
            for name, real, predicted in zip(each.names, each.y.T, each.left_out())
        ),
    )
    fields = {
        "limit_states": FrozenDict(modes),
        "pf": system.pf,
        "beta": system.beta,
        "interval": system.interval,
        "targets": FrozenDict({each.name: each.pf for each in requirements(study.problem, list(modes))}),
        "check": None,
        "surrogate": record,
        "crashes": Crashes(crashed, system.pf, None if has_collapsed else result.pf) if crashed else None,
    }
    return fields, diagnostics


def _note_overlooked(study: Study, doubt: Doubt, estimate: Estimate) -> None:
    least = estimate.interval[0] if estimate.interval else 0.0
    if study.settled and least > _OVERLOOKED * max(doubt.upper, min(doubt.level, doubt.concern.target or 1.0) / 2):
        study.unsettled = (
            f"The surrogate has not settled: limit state '{doubt.concern.name}' fails on it in a region where no "
            "call was made. Give each failure mode an output and a limit state of its own, or try another seed."
        )


def _bounds(estimate: Estimate, doubts: list[Doubt], widened: bool) -> tuple[float, float]:
    """Return the bounds of `doubts`, moved with their rough pf, or that of `widened` variables, to `estimate`."""
    lower, pf, upper = (sum(getattr(each, name) for each in doubts) for name in ("lower", "pf", "upper"))
    found = estimate.pf or 0.0
    if estimate.is_bound or not pf or not (widened or pf / _OVERLOOKED < found < pf * _OVERLOOKED):
        return 0.0 if estimate.is_bound else min(lower, found), min(max(upper, found), 1.0)
    return found * lower / pf, min(found * upper / pf, 1.0)


def _widened(estimate: Estimate, bounds: tuple[float, float], unknown: float) -> Estimate:
    """Return `estimate` with the surrogate's bounds added to its interval, and the parts that crash to its pf."""
    pf, (low, high) = estimate.pf or 0.0, estimate.interval or bounds
    low, high = max(low + bounds[0] - pf, 0.0), min(high + bounds[1] - pf + unknown, 1.0)
    if unknown > _TRACE * pf or (estimate.is_bound and high > pf):
        pf = high if estimate.is_bound and not unknown else min(pf + unknown, high)
        estimate = replace(estimate, pf=pf, beta=index(pf))
    return replace(estimate, interval=(low, high), check=None)
