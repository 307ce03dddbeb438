"""The errors that a user's functions have raised during a run."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np


class Fault(NamedTuple):
    """The errors of one function."""

    times: int
    first: str  # where and how, as in "failed at d=3 with ValueError: ..."


Faults = Mapping[str, Fault]  # by the label of the function


def joined(earlier: Faults, later: Faults) -> dict[str, Fault]:
    faults = dict(earlier)
    for label, fault in later.items():
        known = faults.get(label)
        faults[label] = Fault(known.times + fault.times, known.first) if known else fault
    return faults


class FaultLog:
    """Counts each function's errors in `faults`."""

    def __init__(self) -> None:
        self.faults: dict[str, Fault] = {}

    def add(self, label: str, describe: Callable[[], str]) -> None:
        """Count one more error. Only the first is described, as a function may raise millions."""
        known = self.faults.get(label)
        self.faults[label] = Fault(known.times + 1, known.first) if known else Fault(1, describe())

    @contextlib.contextmanager
    def apart(self) -> Iterator[Faults]:
        """Yield the errors of this block, which concern some other design or a probe, and keep them out of the log.

        If the block is cut short they do enter the log, as the run will then end where it is.
        """
        outer, inner = self.faults, dict[str, Fault]()
        self.faults = inner
        try:
            yield inner
        except BaseException:
            outer.update(joined(outer, inner))
            raise
        finally:
            self.faults = outer

    @contextlib.contextmanager
    def probing(self) -> Iterator[None]:
        """Silence the errors and warnings of calls that rbdo makes to test a function: they say nothing of the run."""
        with self.apart(), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            yield
