"""Let each function that a loop makes keep the loop's values.

A Python function reads its outer variables when it is called, and a model calls it only when it is
first needed. Everything that is built in a loop would therefore take the loop's last value. A
script may also change a variable on purpose, so there is one rule:

    A function keeps a variable's old value if the same `lambda` or `def` has been given again,
    from the same line of the script and with another value of that variable. Otherwise it uses
    the new value, with a warning.
"""

import collections
import functools
import inspect
import traceback
import warnings
import weakref
from types import CodeType
from typing import Any

from fxacoustics.closures.arguments import map_arguments
from fxacoustics.closures.variables import Key, outer_variables, same, with_values
from fxacoustics.errors import AccuracyWarning

_NOTE = "_fxacoustics_snapshot"


class _Series:
    """The times that one `lambda` or `def` has been given from one line.

    Attributes:
        count: How many times.
        changes: For each variable, the last time at which it had a new value.
        recent: The latest snapshots. They are held weakly, since they hold the user's data.
    """

    def __init__(self) -> None:
        self.count = 0
        self.changes: dict[Key, int] = {}
        self.recent: collections.deque[weakref.ref[_Snapshot]] = collections.deque(maxlen=200)


type _Registry = weakref.WeakKeyDictionary[CodeType, dict[int, _Series]]
_noted: _Registry = weakref.WeakKeyDictionary()  # as conditions, materials and terms are made
_taken: _Registry = weakref.WeakKeyDictionary()  # as models are


class _Snapshot:
    """The name and the value of each outer variable of a function, at the time that it is given."""

    is_taken = False  # whether a model has the function

    def __init__(self, function: Any, registry: _Registry) -> None:
        self.code, self.variables = function.__code__, outer_variables(function)
        self.series = series = registry.setdefault(self.code, {}).setdefault(_callers(), _Series())
        self._number = series.count = series.count + 1
        if last := next(filter(None, (each() for each in reversed(series.recent.copy()))), None):
            series.changes |= dict.fromkeys(last.changed(self.variables), self._number)
        series.recent.append(weakref.ref(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (None,)  # its keys mean nothing in another process

    def changed(self, now: dict[Key, tuple[str, Any]]) -> set[Key]:
        """The variables that have another value in `now`."""
        old = self.variables
        return {key for key in old.keys() & now.keys() if not same(old[key][1], now[key][1])}

    @property
    def kept(self) -> dict[Key, Any]:
        """The values of the variables that have since been given with other values."""
        keys = self.variables.keys() & self.series.changes.keys()
        return {k: self.variables[k][1] for k in keys if self.series.changes[k] > self._number}

    def warn(self, keys: set[Key]) -> None:
        """Warn that these variables have changed, if there are any."""
        if keys:
            name = min(self.variables[key][0] for key in keys)
            warnings.warn(
                f"The function on line {self.code.co_firstlineno} of {self.code.co_filename} reads "
                f"the variable {name!r}, which has changed since the function was given. It now "
                "uses the new value, and whatever was assembled before has the old one. To keep "
                f"the old value, give the function a default argument {name}={name}. For the new "
                "one, build the condition and the model again.",
                AccuracyWarning,
                stacklevel=1,  # one place, so that Python shows it once
            )


def _callers() -> int:
    """A hash of the user's lines that led to this call. A loop repeats them, and nothing else."""
    frames = traceback.walk_stack(inspect.currentframe())
    return hash(tuple((f.f_code.co_filename, n) for f, n in frames if not _is_ours(f.f_globals)))


def _is_ours(module: dict[str, Any]) -> bool:
    return str(module.get("__name__")).startswith("fxacoustics.")


def note(function: Any) -> None:
    """Record what a function reads, when a condition, a material or a term first takes it."""
    if isinstance(function, functools.partial):
        function = function.func
    if _is_users(function) and not _note_of(function):
        setattr(function, _NOTE, _Snapshot(function, _noted))


def _note_of(function: Any) -> _Snapshot | None:
    found = vars(function).get(_NOTE)
    return found if found and found.code is function.__code__ else None  # decorators copy it


def _is_users(value: Any) -> bool:
    """Whether this is a plain function, and none of this package's."""
    return inspect.isfunction(value) and not _is_ours(value.__globals__)


def _itself(value: Any) -> Any:
    return value


class _Bound:
    """A user's function as a model holds it. `noted` has the values that its condition kept."""

    def __init__(self, function: Any, snapshot: _Snapshot, noted: dict[Key, Any]) -> None:
        self._function, self._snapshot, self._noted = function, snapshot, noted
        self._copy, self._checked_at, self._is_called = function, 0, False

    @property
    def __wrapped__(self) -> Any:
        """The function to call. `inspect.signature` follows this."""
        if self._checked_at != self._snapshot.series.count:  # a check at every call would be slow
            self.check()
        return self._copy

    def check(self) -> None:
        """Restore the variables that are kept, and warn of any others that have changed."""
        snapshot, now = self._snapshot, outer_variables(self._function)
        kept = snapshot.kept | self._noted
        snapshot.warn(followed := snapshot.changed(now) - kept.keys())
        snapshot.variables |= {key: now[key] for key in followed}
        self._copy = with_values(self._function, kept) if kept else self._function
        self._checked_at = snapshot.series.count

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not self._is_called:
            self.check()
            self._is_called = True
        return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (self.__wrapped__,)

    def __repr__(self) -> str:
        return repr(self._function)


class Bindings:
    """The users' functions that one model holds, each bound to its variables' values."""

    def __init__(self, inherited: "Bindings | None" = None) -> None:
        self._held: list[_Bound] = list(inherited._held) if inherited else []
        self._bound: dict[Any, _Bound] = {}  # so that all uses of a function stay equal
        self._meant: dict[Key, Any] = {}  # each variable's value when its first condition was made

    def __reduce__(self) -> tuple[Any, ...]:
        return Bindings, ()

    def check(self) -> None:
        """Warn of the variables that have changed since their functions were taken."""
        for each in self._held:
            each.check()

    def take(self, given: Any) -> Any:
        """Return the arguments with each function in them bound."""
        return map_arguments(self._bind, given)

    def _bind(self, given: Any) -> Any:
        if not (isinstance(given, _Bound) or _is_users(given)):
            return given
        if given not in self._bound:
            bound = given
            if _is_users(given):
                if not (snapshot := _Snapshot(given, _taken)).variables:
                    return given
                bound = _Bound(given, snapshot, self._kept_by(_note_of(given)))
            self._bound[given] = bound
            self._held.append(bound)
        return self._bound[given]

    def _kept_by(self, noted: _Snapshot | None) -> dict[Key, Any]:
        """The values that a condition keeps. Warns if two conditions meant different ones."""
        if noted is None:
            return {}
        kept, meant = noted.kept, self._meant
        if not noted.is_taken:
            rest = {key: value for key, (_, value) in noted.variables.items() if key not in kept}
            noted.warn(
                {k for k, value in rest.items() if not same(meant.setdefault(k, value), value)}
            )
        noted.is_taken = True
        return kept
