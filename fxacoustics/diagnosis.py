"""Find the cause of an exception that is about to leave a public call.

Annotations are compared with the arguments only here, after a failure. So a call that works is
never refused for an unusual type, and pays nothing for the check.
"""

import cmath
import errno
import inspect
import numbers
import os
import reprlib
import sys
import traceback
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.errors import Error, FileError, InputError, LimitError, SetupError

_PETSC_OUT_OF_MEMORY = 55
_ITEMS = 1000  # how many of a list's items are examined
_ARRAY_LIKE = typing.get_args(getattr(ArrayLike, "__value__", ArrayLike))
_PLAIN: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "a bool"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a real number"),
    complex: (numbers.Complex, "a number"),
    str: (str, "a string"),
    os.PathLike: (os.PathLike, "a path"),
    Callable: (Callable, "a function"),
    types.NoneType: (types.NoneType, "None"),
}


def explain(
    error: Exception, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]
) -> Error | None:
    """Return an `fx.Error` for the failure, or None if its cause is unknown or the user's code."""
    call = _name(function, arguments)
    if (cause := system_cause(error, call)) or raised_by_user(error):
        return cause
    signature = inspect.signature(function)
    try:
        bound = signature.bind(*arguments, **options)
    except TypeError:  # a missing or unknown argument, for which Python's own message serves
        return None
    for name in bound.kwargs:
        if f"unexpected keyword argument {name!r}" in str(error):
            return InputError(f"{call} has no option {name!r} here. See its docstring.")
    for parameter, value in _given(bound, error):
        if fault := _fault(value, parameter, error):
            return InputError(f"{call}: {parameter.name} {fault}.")
    if isinstance(error, ValueError) and "inhomogeneous shape" in str(error):
        return InputError(
            f"{call}: a list that it was given, or that a function of yours returned, has rows of "
            "unequal length. Make them equal, as by writing a constant row as 0 * x[0] + 1."
        )
    return None


def system_cause(error: Exception, call: str) -> Error | None:
    """Return an `fx.Error` if the memory, a file or a library has failed, and else None."""
    if _is_out_of_memory(error):
        traceback.clear_frames(error.__traceback__)  # they hold the arrays that filled the memory
        detail = f" ({error})" if isinstance(error, MemoryError) and str(error) else ""
        return LimitError(
            f"{call} ran out of memory{detail}. Use a coarser mesh, or ask for fewer modes, "
            "frequencies or points."
        )
    if raised_by_user(error):
        return None
    if isinstance(error, ImportError):
        return SetupError(f"{call} needs a library that does not load ({error}). Install it again.")
    if isinstance(error, OSError) and error.errno not in (None, errno.EPIPE):
        file = error.filename or "a file"
        return FileError(f"{call} cannot use {file}: {error.strerror}. Check the name and disk.")
    return None


def _name(function: Any, arguments: tuple[Any, ...]) -> str:
    """Name the call as a user writes it, even if the method is an internal base class's."""
    name = function.__qualname__
    if arguments and next(iter(inspect.signature(function).parameters), None) == "self":
        name = f"{type(arguments[0]).__name__}.{function.__name__}"
    return name.removesuffix(".__init__").removesuffix(".__call__")


def _is_out_of_memory(error: Exception) -> bool:
    return (
        isinstance(error, MemoryError)
        or getattr(error, "ierr", None) == _PETSC_OUT_OF_MEMORY
        or getattr(error, "errno", None) == errno.ENOMEM
        or (isinstance(error, ImportError | OSError) and "failed to map segment" in str(error))
        # C++ reports so that there is no room for a new thread's stack.
        or (isinstance(error, RuntimeError) and str(error) == os.strerror(errno.EAGAIN))
    )


def raised_by_user(error: BaseException) -> bool:
    """Whether an exception came through a user's own code, on this MPI rank or on another."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return getattr(error, "_raised_by_user", False) or any(map(_is_users, frames))


def _is_users(frame: types.FrameType) -> bool:
    """Whether a frame runs a user's code, such as a load's function, and not a library's."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    installed = "-packages" in str(frame.f_globals.get("__file__"))
    return not (package == "fxacoustics" or package in sys.stdlib_module_names or installed)


def _given(
    bound: inspect.BoundArguments, error: Exception
) -> Iterator[tuple[inspect.Parameter, Any]]:
    """Yield each parameter for which the user gave an argument, with that argument."""
    for name, value in bound.arguments.items():
        parameter = bound.signature.parameters[name]
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield from ((parameter, each) for each in value)
        elif parameter.kind is parameter.VAR_KEYWORD:
            # Options that are passed on have their annotations further down.
            passed = (each for each in _parameters_on_the_way(error) if each.name in value)
            yield from ((each, value[each.name]) for each in passed)
        elif value is not parameter.default:
            yield parameter, value


def _parameters_on_the_way(error: Exception) -> Iterator[inspect.Parameter]:
    """The keyword-only parameters of the functions that an exception has passed through."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if inspect.isfunction(function := frame.f_globals.get(frame.f_code.co_name)):
            parameters = inspect.signature(function).parameters.values()
            yield from (each for each in parameters if each.kind is each.KEYWORD_ONLY)


def _fault(value: Any, parameter: inspect.Parameter, error: Exception) -> str | None:
    """Describe what is wrong with an argument, as the end of a sentence, or return None."""
    hint, shown = parameter.annotation, " ".join(reprlib.repr(value).split())
    if not _fits(value, hint):
        return f"must be {_describe(hint)}, not {shown}"
    if isinstance(value, list | tuple) and not value and not isinstance(parameter.default, tuple):
        return "is empty. Give at least one item"
    if "'complex'" in str(error) and _is_numeric(value) and np.iscomplexobj(value):
        return f"must be real, not {shown}"
    return None


def _choices(hint: Any) -> list[Any]:
    """List the alternatives of an annotation. `ArrayLike` counts as one, `np.ndarray`."""
    if hint is ArrayLike:
        return [np.ndarray]
    if isinstance(alias := typing.get_origin(hint) or hint, typing.TypeAliasType):
        return _choices(alias.__value__)
    if typing.get_origin(hint) not in (typing.Union, types.UnionType):
        return [types.NoneType if hint is None else hint]
    members = typing.get_args(hint)
    if all(each in members for each in _ARRAY_LIKE):
        members = (np.ndarray, *(each for each in members if each not in _ARRAY_LIKE))
    return [choice for each in members for choice in _choices(each)]


def _fits(value: Any, hint: Any) -> bool:
    return any(_fits_one(value, choice) for choice in _choices(hint))


def _fits_one(value: Any, hint: Any) -> bool:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    if kind is np.ndarray:
        return _is_numeric(value)
    if kind is bool and isinstance(value, int):
        return value in (0, 1)
    if kind in _PLAIN:
        value = value[()] if isinstance(value, np.ndarray) else value
        return isinstance(value, _PLAIN[kind][0]) and not _is_nan(value)
    if issubclass(kind, Mapping):
        return isinstance(value, Mapping)
    if issubclass(kind, Iterable) and inner:
        if not isinstance(value, list | tuple | np.ndarray):  # an iterator must not be consumed
            return isinstance(value, Iterable) and not isinstance(value, str)
        items = value[:_ITEMS] if getattr(value, "ndim", 1) else None
        return items is not None and all(any(_fits(x, each) for each in inner) for x in items)
    return getattr(kind, "_is_protocol", False) or isinstance(value, kind)


def _is_nan(value: Any) -> bool:
    return isinstance(value, float | complex) and cmath.isnan(value)


def _is_numeric(value: Any) -> bool:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return False
    return array.dtype.kind in "biufc" and not np.isnan(array).any()


def _describe(hint: Any) -> str:
    *others, last = dict.fromkeys(map(_describe_one, _choices(hint)))
    return f"{', '.join(others)} or {last}" if others else last


def _describe_one(hint: Any) -> str:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind is np.ndarray:
        return "numbers in rows of equal length"
    if kind in _PLAIN:
        return _PLAIN[kind][1]
    if issubclass(kind, Mapping):
        return "a dict"
    if issubclass(kind, Iterable) and inner:
        anything = _fits(object(), inner[0])
        return "a list" if anything else f"a list (each item {_describe(inner[0])})"
    return f"a{'n' * (kind.__name__[0] in 'AEIO')} {kind.__name__}"
