"""Values of conditions: numbers, or functions of position, frequency or time.

A function's parameter names say what it depends on: `f` or `frequency` is the frequency in Hz,
`t` or `time` is the time in s, and any other is the position x, with shape (3, n). So
`lambda x: ...`, `lambda f: ...` and `lambda x, f: ...` are all understood.
"""

import cmath
import functools
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxacoustics.closures.binding import note
from fxacoustics.errors import InputError

type Value = complex | Callable[..., Any]

_ROLES = {"f": "f", "freq": "f", "frequency": "f", "t": "t", "time": "t"}
_WORDS = {"x": "position", "f": "frequency", "t": "time"}
_NAMING = (
    "Name the parameter f for the frequency in Hz, t for the time, or x for the position. Any "
    "other name, such as omega, is taken as the position."
)


def variables(value: Any) -> tuple[str, ...]:
    """Return which of "x", "f" and "t" a value depends on, in the order of its parameters."""
    if not callable(value):
        return ()
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except ValueError:
        return ("x",)
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = [p for p in positional if p.default is p.empty] or positional[:1]
    return tuple(_ROLES.get(p.name, "x") for p in required) or ("x",)


def check_value(what: str, value: Any) -> None:
    """Refuse anything but a finite number or a function that `evaluate` can call."""
    if callable(value):
        note(value)
        if len(set(variables(value))) < len(variables(value)):
            raise InputError(
                f"The function for {what} may take x (position), f (frequency) and t (time), "
                "each once and by those names."
            )
    elif not isinstance(value, numbers.Complex) or not cmath.isfinite(value):
        raise InputError(f"{what} must be a finite number or a function, not {value!r}.")


def require_known(what: str, names: Iterable[str], known: Mapping[str, Any]) -> None:
    """Refuse a dependence on a variable that the analysis lacks."""
    if missing := [_WORDS[name] for name in names if name not in known]:
        naming = f" {_NAMING}" if missing[0] == "position" else ""
        raise InputError(
            f"{what} depends on {missing[0]}, which this analysis does not have.{naming}"
        )


def evaluate(what: str, value: Value, **known: Any) -> NDArray[Any]:
    """Evaluate a value at the given `x`, `f` and `t`: once, or at each point of `x`."""
    require_known(what, variables(value), known)
    result = np.asarray(value(*map(known.get, variables(value))) if callable(value) else value)
    shape = np.shape(known["x"])[1:] if "x" in known else ()
    if result.shape not in ((), shape) or result.dtype.kind not in "bfiuc":
        whole = result.shape == (3, *shape) and shape
        hint = f" Pick a coordinate, as in x[0]. {_NAMING}" if whole else ""
        raise InputError(
            f"{what} must give one number, or one for each point of x, shape (3, n).{hint}"
        )
    if not np.isfinite(result).all():
        raise InputError(f"{what} is not finite everywhere. Check its function.")
    return np.broadcast_to(result, shape) * 1.0


def reciprocal(value: Value) -> Value:
    """Return 1/value. For a function, that is a function with the same parameters."""
    if not callable(value):
        return 1 / value

    @functools.wraps(value, updated=())
    def inverse(*arguments: Any) -> Any:
        result = np.asarray(value(*arguments))
        with np.errstate(divide="ignore", invalid="ignore"):  # `evaluate` reports it
            return 1 / result if result.dtype.kind in "fiuc" else result

    return inverse
