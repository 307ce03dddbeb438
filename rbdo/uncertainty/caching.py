"""A cache for functions of variables that keeps no user's object alive."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
_MOST_KEPT = 4096


def cached_by_variables(function: Callable[..., T]) -> Callable[..., T]:
    """Cache `function` by its arguments. A variable that holds a user's object is referred to only weakly."""

    @functools.lru_cache(maxsize=_MOST_KEPT)
    def by_keys(*keys: Any) -> T:
        return function(*[key() if type(key) is weakref.ref else key for key in keys])

    @functools.wraps(function)
    def cached(*args: Any) -> T:
        return by_keys(*[weakref.ref(arg) if getattr(arg, "_transient", False) else arg for arg in args])

    return cached
