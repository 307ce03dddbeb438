"""A variable from test results, which it keeps, so that a result can say what else they allow."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError, unknown
from rbdo.tables.reading import Reading
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Distribution, Exponential, Moments, Uniform
from rbdo.uncertainty.fitting.likelihood import likeliest
from rbdo.uncertainty.fitting.measurements import Measurements
from rbdo.uncertainty.fitting.quality import misfit_of, quality
from rbdo.uncertainty.provenance import Provenance

USUAL = ("normal", "lognormal", "gumbel", "weibull", "gamma")
UNSTATED = ("moments", "best")
_OUTLYING = 10  # interquartile ranges from the median
_ENOUGH_TRIALS = 200  # pass-or-fail results that tell a deviation as well as 30 values do
_POOR = 0.05
# The true family is dropped this often, and the confidence falls short by as much.
_REJECTED = 0.01
_LIKELIHOOD_GAP = 3.32  # half the 99% point of chi-squared with one degree of freedom
_CHANGED = "its mean or deviation is not that of its tests, which are shifted and stretched to match."


class Source(NamedTuple):
    """What the table that some tests were in says of them."""

    unit: str = ""
    may_be_a_subscript: bool = False  # as the in of d_in may
    reading: Reading | None = None
    is_declared: bool = False  # the unit is a problem's, into which they have been converted


@dataclass(frozen=True)
class Origin:
    """What a fitted variable rests on."""

    tests: Measurements
    dist: str  # as the user gave it
    notes: tuple[str, ...] = field(compare=False)  # on the data, whatever is fitted to them
    source: Source = field(default=Source(), compare=False)
    as_read: Measurements | None = field(default=None, compare=False)  # the tests before a change of unit

    def refitted(self, variable: Distribution, dist: str) -> Distribution:
        """Return the family `dist` fitted to these tests, with the repeats and the samples given to `variable`."""
        other = fitted(self.tests, dist, self.notes, self.source)
        other._set(_source=variable._source, _origin=replace(other._origin, as_read=self.as_read))
        return other.replace(**{key: variable._given[key] for key in ("repeats", "samples") if key in variable._given})

    def carried(self, old: Distribution, new: Distribution) -> Distribution:
        """Return `new`, a variation of `old`, with these tests behind it: moved, if its mean or deviation has."""
        origin, notes = self, old.notes
        if not new.std:
            return new
        if not (math.isclose(new.mean, old.mean) and math.isclose(new.std, old.std)):
            tests = self.tests.mapped(lambda ends: new.mean + (ends - old.mean) * (new.std / old.std))
            if _least(tests) <= 0 and _is_positive(self.dist):  # only their number can stay
                counted = new.replace(samples=new.samples or old.samples)
                counted._set(_provenance=Provenance(tests, new.mean, new.std))
                return counted
            origin = replace(self, tests=tests, as_read=None, notes=tuple(dict.fromkeys((*self.notes, _CHANGED))))
            notes = tuple(dict.fromkeys((*notes, _CHANGED)))
        new._set(
            fit=old.fit, notes=notes, _source=old._source, _origin=origin, samples=new.samples or self.tests.pieces
        )
        return new

    @cached_property
    def candidates(self) -> dict[str, tuple[Distribution, float]]:
        """The fit of each family that `dist` leaves open, and a measure of its misfit; the best comes first."""
        tests, names = self.tests, [self.dist]
        if self.dist in UNSTATED:
            names = [name for name in USUAL if _least(tests) > 0 or not DISTRIBUTIONS[name].shaped_by_cov]
        fits, refusal = {}, None
        for name in names:
            try:
                if tests.is_censored:
                    variable, likelihood = likeliest(tests, name)
                    fits[name] = variable, -likelihood
                else:
                    fits[name] = (variable := _matched(tests.values, name)), misfit_of(variable, tests)
            except InputError as error:
                refusal = error
        if refusal and not fits:
            raise refusal
        return dict(sorted(fits.items(), key=lambda item: item[1][1]))

    @cached_property
    def not_rejected(self) -> list[str]:
        least = min(misfit for _, misfit in self.candidates.values())
        return [
            name
            for name, (variable, misfit) in self.candidates.items()
            if quality(variable, self.tests).p_value > _REJECTED
            and not (self.tests.is_censored and misfit > least + _LIKELIHOOD_GAP)
        ]


def fitted(
    values: Measurements | Sequence[float] | Array,
    dist: str = "moments",
    notes: Sequence[str] = (),
    source: Source = Source(),
) -> Distribution:
    """Return the distribution `dist`, or the "best" of the usual ones.

    It has the mean and deviation of `values`, or where some are censored, the greatest likelihood.
    """
    if not isinstance(dist, str) or (dist != "best" and dist not in DISTRIBUTIONS):
        raise unknown("dist", dist, [*DISTRIBUTIONS, "best"])
    tests = values if isinstance(values, Measurements) else Measurements.of(values)
    tests, notes = _without_unused_pieces(tests, dist, notes)
    _require_enough(tests, dist)
    origin = Origin(tests, dist, tuple(notes), source)
    if dist == "moments" and not tests.is_censored:
        variable = _matched(tests.values, dist)
    else:
        variable = copy.copy(next(iter(origin.candidates.values()))[0])
    fit, warnings = quality(variable, tests), [*notes, *_outlier(tests.typical)]
    if dist == "moments" and tests.is_censored:
        warnings.append(
            f"censored values have no four moments, so the fit is the likeliest usual family, {fit.dist}. A confidence "
            "allows for the others too, unless dist names one."
        )
    if fit.p_value < _POOR:
        warnings.append(f"a {fit.dist} distribution fits its {fit.values} values poorly (p = {fit.p_value:.2g}).")
    variable._set(fit=fit, samples=tests.pieces, _origin=origin, notes=(*warnings, *too_few(variable, tests)))
    return variable


def too_few(variable: Distribution, tests: Measurements) -> list[str]:
    """Return the warning that is due where a design takes the fit to be exact."""
    if tests.is_pass_or_fail:
        few = (
            f"{tests.pieces} pass-or-fail results give the mean, but say little of the scatter and so of the tails "
            f"(about {_ENOUGH_TRIALS} are needed). See pf_range, or design to a confidence."
        )
        return [few] if tests.pieces < _ENOUGH_TRIALS else []
    count, (what, enough) = len(tests.values), ("a distribution", 30)
    if variable.name == "moments":
        what, enough = "a skewness and a kurtosis", 100
    if count >= enough:
        return []
    doubt = 1.96 * math.sqrt(max(variable.kurtosis, 3) - 1) / (2 * math.sqrt(count))
    return [
        f"{count} {'failures' if tests.is_censored else 'values'} are too few to support {what} (about {enough} are "
        f"needed); even the deviation is known only to ±{doubt:.0%}. See pf_range, or design to a confidence."
    ]


def _is_positive(dist: str) -> bool:
    return dist == "exponential" or (dist in DISTRIBUTIONS and DISTRIBUTIONS[dist].shaped_by_cov)


def _least(tests: Measurements) -> float:
    return float(tests.upper.min())


def _without_unused_pieces(tests: Measurements, dist: str, notes: Sequence[str]) -> tuple[Measurements, Sequence[str]]:
    """Leave out survivors at 0, such as spares that have not run. Of a variable above 0 they tell nothing."""
    unused = (tests.lower <= 0) & np.isposinf(tests.upper)
    if not unused.any() or not (_is_positive(dist) or (dist in UNSTATED and tests.levels.min() == 0 < _least(tests))):
        return tests, notes
    if (least := tests.lower[unused].min()) < 0:
        raise InputError(f"a {dist} variable is above 0, but a piece is known only to be above {least:g}: correct it")
    note = f"{tests.counts[unused].sum()} of the pieces survived to 0, which tells nothing, and are left out."
    return tests.without(unused), [*notes, note]


def _require_overlap(tests: Measurements) -> None:
    """Refuse pass-or-fail results whose likeliest scatter would be 0, or without end."""
    failed, passed = np.isfinite(tests.upper), np.isfinite(tests.lower)
    if min(tests.counts[failed].sum(), tests.counts[passed].sum()) < 3:
        raise InputError("pass-or-fail tests need at least 3 pieces that passed and 3 that failed: test more")
    if tests.upper[failed].min() >= tests.lower[passed].max():
        raise InputError(
            "no piece failed at a lower level than another passed at, so the tests cannot show the scatter: test more "
            "pieces, at levels that lie closer together"
        )
    of_failures = np.average(tests.upper[failed], weights=tests.counts[failed])
    if of_failures <= np.average(tests.lower[passed], weights=tests.counts[passed]):
        raise InputError("the pieces fail no more often at the higher levels: are those that passed marked as failed?")


def _require_enough(tests: Measurements, dist: str) -> None:
    if _is_positive(dist) and len(tests.counts) and _least(tests) <= 0:
        raise InputError(f"a {dist} variable is above 0, but the values include {_least(tests):g}: choose another dist")
    if tests.is_pass_or_fail:
        _require_overlap(tests)
        return
    sample, least = tests.values, 5 if dist == "moments" and not tests.is_censored else 3
    if len(sample) < least:
        kind = "values that are not censored" if tests.is_censored else "values"
        raise InputError(f"there are {len(sample)} {kind}, but fitting {dist} needs at least {least}")
    if sample[0] == sample[-1]:
        remedy = "more failures are needed" if tests.is_censored else "give it as a constant"
        raise InputError(f"every value is {sample[0]:g}, which shows no scatter: {remedy}")


def _outlier(sample: Array) -> list[str]:
    lower, middle, upper = np.quantile(sample, [0.25, 0.5, 0.75])
    farthest = max(sample[0], sample[-1], key=lambda value: abs(value - middle))
    if abs(farthest - middle) > _OUTLYING * (upper - lower) > 0:
        return [f"the value {farthest:g} lies far from the others, about {middle:g}: is it a measurement?"]
    return []


def _matched(sample: Array, dist: str) -> Distribution:
    kind, mean, std = DISTRIBUTIONS[dist], float(sample.mean()), float(sample.std(ddof=1))
    if kind is Moments:
        scores = (sample - mean) / sample.std()
        if len(np.unique(sample)) < 3:
            raise InputError("there are only two different values, too few for four moments: choose a dist")
        return Moments(mean, std, float((scores**3).mean()), float((scores**4).mean()))
    if kind is Uniform:  # matching moments could leave measured values outside the range
        gap = (sample[-1] - sample[0]) / (len(sample) - 1)
        return Uniform(lower=float(sample[0] - gap), upper=float(sample[-1] + gap))
    return Exponential(mean) if kind is Exponential else kind(mean, std)
