"""What is known of a user's functions during one public call. They may read anything, so it is forgotten after."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Known:
    recordings: dict[Hashable, Any] = field(default_factory=dict)
    compiled: dict[Hashable, dict[Hashable, Any]] = field(default_factory=dict)  # code that holds a user's object
    probed: set[Hashable] = field(default_factory=set)  # recordings that gave their function's values in the tails
    compared: dict[Hashable, int] = field(default_factory=dict)  # comparisons over the bounds, with their points
    distrusted: dict[str, str] = field(default_factory=dict)  # by label, why a function must be called itself
    at_the_end: dict[Hashable, Callable[[], None]] = field(default_factory=dict)  # by whose wish each is


class Mismatch(Exception):
    """A function gave another value than the step that stands for it. The arguments are its label and the cause."""


class StartAgain(BaseException):
    """Something has been learnt that the problem's recording must allow for. It passes a function's guards."""


_known: contextvars.ContextVar[Known | None] = contextvars.ContextVar("known", default=None)


def known() -> Known:
    return _known.get() or Known()


@contextlib.contextmanager
def sharing_recordings(distrusted: Mapping[str, str] | None = None) -> Iterator[Known]:
    """Record each of a user's functions only once within this block. A worker passes on its caller's `distrusted`."""
    now = known()
    now.distrusted.update(distrusted or {})
    is_outermost, token = _known.get() is None, _known.set(now)
    try:
        yield now
    finally:
        _known.reset(token)
        for finish in now.at_the_end.values() if is_outermost else ():
            finish()


def on_own_functions(work: Callable[P, T]) -> Callable[P, T]:
    """Make `work` start again, calling a function itself, whenever its recording turns out to differ from it."""

    @functools.wraps(work)
    def until_faithful(*args: P.args, **kwargs: P.kwargs) -> T:
        with sharing_recordings() as now:
            while True:
                try:
                    return work(*args, **kwargs)
                except StartAgain:
                    continue
                except Mismatch as mismatch:
                    label, cause = mismatch.args
                    if label in now.distrusted:
                        raise
                    now.distrusted[label] = cause

    return until_faithful
