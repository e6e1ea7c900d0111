"""Find the times that a load's function holds as numbers, since a pulse may start at one.

Sampling alone cannot find every pulse. `lambda t: 7.3 <= t < 7.300001` takes no array, and in a
run of 10 s it would need ten million calls. But such a function has to hold the time of its pulse
as a number. The numbers only say where to sample more closely: they change no value of the load,
and one that means something else costs a few samples.
"""

import functools
import inspect
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from fxacoustics.arrays import Array

_VISITS = 5000  # objects to look into
_LONGEST = 1000  # entries of a list or an array that may be one of times
_WRAPPERS = ("fxacoustics.conditions.", "fxacoustics.models.terms")  # they hold users' functions
_LIBRARIES = {"numpy", "scipy", "ufl", "dolfinx", "basix", "mpi4py"}


def landmarks(source: Any, start: float, end: float, most: int) -> Array:
    """Up to `most` of the numbers between two times that `source` holds, found breadth first."""
    found: dict[float, None] = {}
    queue, seen = [source], set()
    for each in queue:  # which grows meanwhile, and keeps its objects' ids from being reused
        if isinstance(each, numbers.Real):
            if start < each < end:  # type: ignore[operator]
                found[float(each)] = None
        elif id(each) not in seen and len(queue) < _VISITS:
            seen.add(id(each))
            queue.extend(_contents(each))
    return np.array(list(found)[:most])


def _contents(value: Any) -> Iterable[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist() if value.size <= _LONGEST and value.dtype == float else ()
    if isinstance(value, list | tuple | dict):
        entries = value.values() if isinstance(value, dict) else value
        return entries if len(value) <= _LONGEST else ()
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.iscode(value):
        return value.co_consts
    if inspect.isfunction(value):
        return _named_by(value)
    if inspect.ismodule(value) or inspect.isclass(value) or _package(value) in _LIBRARIES:
        return ()
    if _package(value) == "fxacoustics":
        if hasattr(value, "__wrapped__"):  # a user's function, with the values that it keeps
            return (value.__wrapped__,)
        wraps = any(kind.__module__.startswith(_WRAPPERS) for kind in type(value).__mro__)
        return _passed_on(getattr(value, "__dict__", {}).values()) if wraps else ()
    return type(value).__call__ if callable(value) else None, getattr(value, "__dict__", None)


def _named_by(function: Any) -> Iterable[Any]:
    """A function's constants, defaults and outer variables."""
    if _package(function) in _LIBRARIES:
        return ()
    try:
        outer = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # one of them has no value yet
        outer = []
    if _package(function) == "fxacoustics":
        return _passed_on([*outer, function.__defaults__])
    code = function.__code__
    names = [function.__globals__.get(name) for name in code.co_names]
    return code, function.__defaults__, function.__kwdefaults__, outer, names


def _passed_on(held: Iterable[Any]) -> list[Any]:
    """What one of our own wrappers holds, without its numbers, which are not the user's."""
    return [each for each in held if not isinstance(each, numbers.Number | np.ndarray)]


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]
