"""The true pf of a design, and the lightest design, by counting failures. No number here comes from rbdo."""

import bisect
import inspect
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mixed.part import Design, Shaft, mass
from mixed.sampling import Probability, Samples

FAILURES_AT_TARGET = 1000  # at least, which gives a pf on target a standard error of 3% or less
SYSTEM = "system"


class Judge:
    def __init__(self, shaft: Shaft):
        self.shaft = shaft
        least_target = min([shaft.target, *shaft.own_targets.values()])
        self.count = 2 ** math.ceil(math.log2(FAILURES_AT_TARGET / least_target))
        self.samples = {label: Samples(shaft, label, self.count) for label in shaft.materials}

    def mass(self, design: Design) -> float:
        return mass(self.shaft.materials[design.material]["density"], design.d1, design.d2)

    def failures(self, design: Design, count: int | None = None, shifts: Mapping = {}) -> dict[str, np.ndarray]:
        """Return which samples fail each limit state, and the system; without a stated one, all in series.

        `count` takes only the first samples. `shifts` are added to variables, which moves a mean and holds the scatter.
        """
        count = count or self.count
        values = self._inputs(design, count, shifts)
        for name, formula in self.shaft.quantities.items():
            values[name] = _call(formula, values)

        failed = {}
        for name, formula in self.shaft.limit_states.items():
            is_safe = _call(formula, values) > 0
            if is_safe.ndim == 1:
                failed[name] = ~is_safe
            else:
                failed |= {f"{name}[{index}]": ~row for index, row in enumerate(is_safe)}

        system_failed = np.zeros(count, dtype=bool)
        for cut_set in self._cut_sets(list(failed)):
            system_failed |= np.all([failed[name] for name in cut_set], axis=0)
        return failed | {SYSTEM: system_failed}

    def probability(self, design: Design, event: np.ndarray, confidence: float | None = None) -> Probability:
        return self.samples[design.material].probability(event, confidence)

    def shares_of_targets(self, design: Design, count: int | None = None) -> dict[str, Probability]:
        """Return pf over its target, for all that has a target; at the problem's confidence, if it has one."""
        failed = self.failures(design, count)
        shares = {}
        for name, target in self._targets([name for name in failed if name != SYSTEM]).items():
            pf = self.probability(design, failed[name], self.shaft.confidence)
            shares[name] = Probability(pf.value / target, pf.error / target)
        return shares

    def surely_meets(self, design: Design, share: float) -> bool:
        """Return whether every pf is within `share` of its target, whatever the error of sampling."""
        for count in (self.count // 64, self.count // 8):  # few samples are enough to reject most designs
            if any(rough.low > share for rough in self.shares_of_targets(design, count).values()):
                return False
        return all(fine.high <= share for fine in self.shares_of_targets(design).values())

    def lightest(self, share: float, lighter_than: float = math.inf) -> Design | None:
        """Return the lightest design that surely meets `share` of every target, if one is under `lighter_than`."""
        best = None
        for material in self.shaft.materials:
            if design := self._lightest_of(material, share, lighter_than):
                best, lighter_than = design, self.mass(design)
        return best

    def _lightest_of(self, material: str, share: float, lighter_than: float) -> Design | None:
        """Branch and bound on ranges of d1, with bisection on d2. Both rest on thicker being safer."""
        tails = self.shaft.diameters["d2"].candidates()

        def meets(d1: float, d2: float) -> bool:
            return self.surely_meets(Design(material, d1, d2), share)

        def light_tails(d1: float) -> np.ndarray:
            return tails[self.mass(Design(material, d1, tails)) < lighter_than]

        def may_improve(seats: np.ndarray) -> bool:
            """Pair the thickest seat with the thickest tail that the thinnest seat leaves mass for."""
            allowed = light_tails(seats[0])
            return len(allowed) > 0 and meets(seats[-1], allowed[-1])

        def least_tail(d1: float) -> float:
            allowed = light_tails(d1)
            return allowed[bisect.bisect_left(allowed, True, hi=len(allowed) - 1, key=lambda d2: meets(d1, d2))]

        best = None
        ranges = deque([self.shaft.diameters["d1"].candidates()])
        while ranges:
            seats = ranges.popleft()
            if len(seats) == 0 or not may_improve(seats):
                continue
            middle = len(seats) // 2
            if may_improve(seats[middle : middle + 1]):
                best = Design(material, seats[middle], least_tail(seats[middle]))
                lighter_than = self.mass(best)
            ranges += [seats[:middle], seats[middle + 1 :]]
        return best

    def _inputs(self, design: Design, count: int, shifts: Mapping) -> dict[str, Any]:
        samples = self.samples[design.material]
        values = {name: value[..., :count] if np.ndim(value) else value for name, value in samples.values.items()}
        for name, diameter in self.shaft.diameters.items():
            mean = getattr(design, name)
            values[name] = mean
            if name in samples.diameter_errors:
                std = diameter.cov * mean + diameter.std
                values[name] = mean + std * samples.diameter_errors[name][:count]
        for name, shift in shifts.items():
            values[name] = values[name] + shift
        if self.shaft.diameters_as_array:
            values["d"] = np.vstack(np.broadcast_arrays(values["d1"], values["d2"]))
        return values

    def _cut_sets(self, names: list[str]) -> list[list[str]]:
        if self.shaft.system == "parallel":
            return [names]
        if isinstance(self.shaft.system, list):
            return self.shaft.system
        return [[name] for name in names]

    def _targets(self, names: list[str]) -> dict[str, float]:
        shaft = self.shaft
        if not shaft.system:
            return dict.fromkeys(names, shaft.target) | shaft.own_targets
        members = {name for cut_set in self._cut_sets(names) for name in cut_set}
        outsiders = [name for name in names if name not in members]
        return dict.fromkeys([SYSTEM, *outsiders], shaft.target) | shaft.own_targets


def _call(formula: Callable, values: Mapping[str, Any]) -> Any:
    return formula(*(values[name] for name in inspect.signature(formula).parameters))
