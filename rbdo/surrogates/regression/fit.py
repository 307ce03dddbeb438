"""One output as a function of a model's inputs: the scales, kernel and noise under which its runs are likeliest."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rbdo.derivatives.replay import Array
from rbdo.surrogates.regression.plateaus import Plateau, plateau_of
from rbdo.surrogates.regression.process import Kernel, Process, Sites, rough, smooth
from rbdo.surrogates.regression.scales import MOST_BEND, InputScale, OutputScale

# Tens of runs cannot fix many parameters, so each has a normal prior, with these deviations.
_LENGTH_DOUBT = 1.2  # of the logarithm of a length, about twice the usual distance between runs
_BEND_DOUBT = 1.5
_LENGTHS = (math.log(0.1), math.log(300.0))  # in deviations of the runs
_NUGGETS = (math.log(1e-9), math.log(1e3))  # the least keeps the correlation matrix within double precision
_FIRST_NOISE = math.log(1e-3)
_NOISE_PRICE = 3.0  # in log likelihood: noise would excuse any misfit, so it must be twenty times as likely
_MOST_STEPS = 40
_GROWTH = 1.08  # of the number of runs, between searches of all forms; the best seldom changes sooner


class Regression(NamedTuple):
    """Each method takes a row for each point, with a column for each of the model's inputs, in their own units."""

    inputs: InputScale
    output: OutputScale
    process: Process
    parameters: Array  # the logarithms of the lengths and of the nugget, and the bend
    cost: float
    plateau: Plateau | None = None

    def _back(self, t: Array) -> tuple[Array, Array]:
        """Return the values at `t`, on the scale of the process, and their slopes."""
        values, slopes = self.output.back(t)
        return self.plateau.held(values, slopes) if self.plateau else (values, slopes)

    def values(self, x: Array) -> Array:
        return self._back(self.process.mean(self.inputs(x)[0]))[0]

    def values_and_slopes(self, x: Array) -> tuple[Array, Array]:
        scaled, by_input = self.inputs(x)
        t, by_scaled = self.process.mean_and_slopes(scaled)
        values, by_t = self._back(t)
        slopes = np.zeros(x.shape)
        slopes[:, self.inputs.columns] = by_t[:, None] * by_scaled * by_input
        return values, slopes

    def band(self, x: Array, deviations: float, noisy: bool = False) -> Array:
        """Return three rows: the prediction, and that many `deviations` below and above; of a run, if `noisy`."""
        t, deviation = self.process.mean_and_deviation(self.inputs(x)[0])
        width = deviations * np.sqrt(deviation**2 + noisy * self.noise)
        return self._back(np.array([t, t - width, t + width]))[0]

    def covariance(self, x: Array) -> Array:
        """Return the covariance of the errors of prediction, on the scale of the process."""
        return self.process.covariance(self.inputs(x)[0])

    def drawn_errors(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` columns of errors that the prediction may have at `x`, each in its own point's deviations."""
        return errors_drawn_from(self.covariance(x), count, rng)

    @property
    def runs(self) -> int:
        """The number of runs that it is fitted to."""
        return len(self.process.t)

    @property
    def noise(self) -> float:
        """The variance of one run, on the scale of the process."""
        return self.process.nugget * self.process.variance

    @property
    def is_noisy(self) -> bool:
        return bool(self.parameters[-2] > _NUGGETS[0])

    @property
    def scatter_of_noise(self) -> float:
        """The deviation of one run in the output's own units, among the values of the runs."""
        return math.sqrt(self.noise) * float(np.median(self.output.back(self.process.t)[1]))

    def left_out(self) -> Array:
        """Return each run that it was fitted to, as predicted from the others."""
        return self._back(self.process.t - self.process.left_out()[0])[0]


def errors_drawn_from(covariance: Array, count: int, rng: np.random.Generator) -> Array:
    """Return columns of standard normal scores with the correlations of `covariance`, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    factor = axes * np.sqrt(np.maximum(variances, 0))
    factor /= np.maximum(np.linalg.norm(factor, axis=1, keepdims=True), 1e-300)
    return np.asarray(factor @ rng.standard_normal((len(covariance), count)))


def fitted(x: Array, y: Array, last: Regression | None = None, most_noise: float = math.inf) -> Regression:
    """Return the regression of `y` on the rows of `x`, whose noise has a deviation of `most_noise` at most.

    Where the runs are many, it mostly keeps the form of the `last`.
    """
    plateau = plateau_of(y)
    if plateau is None or not plateau.has_enough_beyond(x, y):
        return _fitted(x, y, last, most_noise)
    beyond = y != plateau.level
    first = _fitted(x[beyond], y[beyond], last, most_noise)
    hidden = plateau.hidden_values(first.band(x[~beyond], 1.0))
    completed = y.copy()
    completed[~beyond] = hidden
    kept = np.isfinite(completed)
    if not np.isfinite(hidden).any():
        return first._replace(plateau=plateau._replace(fitted=kept))
    regression = _in_the_form_of(first, x[kept], completed[kept]) or _fitted(x[kept], completed[kept], None, most_noise)
    return regression._replace(plateau=plateau._replace(fitted=kept))


def _in_the_form_of(last: Regression, x: Array, y: Array) -> Regression | None:
    scale = InputScale(x, bool(last.inputs.logged.any()))
    if not np.array_equal(scale.columns, last.inputs.columns):
        return None
    return _tuned(scale, Sites(scale(x)[0]), y, last.process.kernel, last.parameters.tolist())


def _fitted(x: Array, y: Array, last: Regression | None, most_noise: float) -> Regression:
    def is_allowed(fit: Regression) -> bool:
        return not fit.is_noisy or fit.scatter_of_noise <= most_noise

    if last is not None and _stage(len(y)) == _stage(len(last.process.t)) and is_allowed(last):
        alike = _in_the_form_of(last, x, y)
        if alike and is_allowed(alike):
            return alike
    plain, logged = InputScale(x, False), InputScale(x, True)
    bends = [0.0] if (bend := OutputScale(y).logarithmic_bend) is None else [0.0, bend]
    fits = []
    for scale in [plain, logged] if logged.logged.any() else [plain]:
        sites = Sites(scale(x)[0])
        start = [*[_usual_length(sites)] * len(scale.columns), _NUGGETS[0]]
        best = _likeliest([_tuned(scale, sites, y, smooth, [*start, bend]) for bend in bends])
        fits += [best, _tuned(scale, sites, y, rough, [*start, best.parameters[-1]])]
        fits.append(_tuned(scale, sites, y, smooth, [*start[:-1], _FIRST_NOISE, bends[-1] * scale.logged.any()]))
    return _likeliest(list(filter(is_allowed, fits)))


def _stage(runs: int) -> int:
    return int(math.log(runs, _GROWTH))


def _likeliest(fits: list[Regression]) -> Regression:
    return min(fits, key=lambda each: each.cost + _NOISE_PRICE * each.is_noisy)


def _usual_length(sites: Sites) -> float:
    return math.log(2 * math.sqrt(max(sites.x.shape[1], 1)))


def _tuned(scale: InputScale, sites: Sites, y: Array, kernel: Kernel, start: list[float]) -> Regression:
    """Return the likeliest fit near `start`. The nugget moves only if it starts above its least."""
    tried: list[Regression] = []
    usual, free = _usual_length(sites), sites.freedom / len(y)

    def cost(parameters: Array) -> tuple[float, Array]:
        lengths, nugget, bend = parameters[:-2], parameters[-2], parameters[-1]
        output = OutputScale(y, bend)
        s, t, b = (y - output.middle) / output.half, output(y), output.b
        process = Process(sites, t, kernel, np.exp(lengths), math.exp(nugget))
        by_lengths, by_nugget, by_t = process.cost_slopes()
        stretch = s / (1 + b * s)
        by_bend = (by_t @ (stretch - t) / b + free * stretch.sum()) * (1 - b * b) + bend / _BEND_DOUBT**2
        prior = 0.5 * (((lengths - usual) / _LENGTH_DOUBT) ** 2).sum() + 0.5 * (bend / _BEND_DOUBT) ** 2
        total = process.cost + free * b * t.sum() + prior  # the middle term is the Jacobian of the output's scale
        tried.append(Regression(scale, output, process, parameters.copy(), total))
        return total, np.array([*(by_lengths + (lengths - usual) / _LENGTH_DOUBT**2), by_nugget, by_bend])

    nuggets = _NUGGETS if start[-2] > _NUGGETS[0] else (_NUGGETS[0], _NUGGETS[0])
    bounds = [*[_LENGTHS] * (len(start) - 2), nuggets, (-MOST_BEND, MOST_BEND)]
    optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": _MOST_STEPS, "ftol": 1e-4}
    )
    return min(tried, key=lambda each: each.cost)
