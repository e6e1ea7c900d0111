"""Read the outer variables of a Python function, and copy it with other values of them."""

import contextlib
import copy
import dataclasses
import dis
import functools
import inspect
import numbers
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

# The identity of the cell, dict, list, array or object that holds a value, and its place there.
type Key = tuple[int, Any]

_MAX_ENTRIES = 1000  # a longer dict or list is data, and is not searched
_MAX_BYTES = 2**20  # likewise for an array
_MAX_FOUND = 10_000  # entries in all, after which nested containers are not opened
_PLAIN = numbers.Number | str | bytes


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions inside it."""
    yield code
    for each in filter(inspect.iscode, code.co_consts):
        yield from codes(each)


def same(old: Any, new: Any) -> bool:
    """Whether a variable still holds its value. Objects that can change must be the same object."""
    if old is new:
        return True
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(same, old, new))
    return isinstance(old, _PLAIN) and isinstance(new, _PLAIN) and bool(old == new)


def outer_variables(function: Any) -> dict[Key, tuple[str, Any]]:
    """The name and the value of each variable that a function, or a helper in its module, reads.

    An entry of a dict, a list, an array or an object of the user's counts too, under the name of
    the variable that leads to it. Attributes and string keys count only if the code mentions them,
    so that a change to some other setting is not taken for a change to the function.
    """
    found: dict[Key, tuple[str, Any]] = {}
    words: set[str] = set()
    functions = [function]
    for each in functions:
        words |= _usage(each.__code__).words
        words |= {value for value in each.__defaults__ or () if isinstance(value, str)}
        for holder, name, value in _holders(each):
            found[id(holder), name] = name, value
            if isinstance(value, str):
                words.add(value)
            elif _is_helper(value, function) and value not in functions:
                functions.append(value)
    queue = list(found.values())
    for name, value in queue:
        if len(found) > _MAX_FOUND:
            break
        if not (entries := _entries(value, function)):
            continue
        if not isinstance(value, dict | list | np.ndarray):
            words |= _words_of_methods(type(value), words)
        if isinstance(value, dict):
            places = words & entries.keys() or entries.keys()
        else:
            places = {place for place in entries if place in words or not isinstance(place, str)}
        for place in places:
            if (id(value), place) not in found:
                found[id(value), place] = name, entries[place]
                queue.append((name, entries[place]))
    return found


def _words_of_methods(kind: type, words: set[str]) -> set[str]:
    """The attributes that are read, and not assigned, by the methods and properties in `words`."""
    read: set[str] = set()
    assigned: set[str] = set()
    names = [*words, "__call__", "__getitem__"]
    for name in names:
        member = inspect.getattr_static(kind, name, None)
        method: Any = member.fget if isinstance(member, property) else member
        if inspect.isfunction(method) and inspect.isfunction(method := inspect.unwrap(method)):
            usage = _usage(method.__code__)
            read, assigned = read | usage.words, assigned | usage.attributes_written
            names += usage.words.difference(names)
    return read - assigned


def with_values(function: Any, values: Mapping[Key, Any]) -> Any:
    """A copy of a function, and of what it reads, in which some outer variables hold `values`."""
    copies: dict[int, Any] = {}

    def restored(value: Any) -> Any:
        if id(value) in copies:
            return copies[id(value)]
        if _is_helper(value, function):
            return restored_function(value)
        if not (entries := _entries(value, function)):
            return value
        copies[id(value)] = value  # in case it contains itself
        old = {key: restored(values.get((id(value), key), now)) for key, now in entries.items()}
        if changed := {key: each for key, each in old.items() if each is not entries[key]}:
            copies[id(value)] = _with_entries(value, changed)
        return copies[id(value)]

    def restored_function(source: Any) -> Any:
        scope, holders = dict(source.__globals__), list(_holders(source))
        cells = dict(zip(source.__code__.co_freevars, source.__closure__ or (), strict=True))
        cells |= {name: types.CellType() for at, name, _ in holders if at is cells.get(name)}
        copies[id(source)] = twin = types.FunctionType(
            source.__code__, scope, None, source.__defaults__, tuple(cells.values())
        )
        twin.__kwdefaults__ = source.__kwdefaults__
        for holder, name, now in holders:
            value = restored(values.get((id(holder), name), now))
            if holder is source.__globals__:
                scope[name] = value
            else:
                cells[name].cell_contents = value
        if "__wrapped__" in vars(source):  # a decorated function takes its signature from there
            twin.__wrapped__ = source.__wrapped__  # type: ignore[attr-defined]
        return twin

    return restored_function(function)


@dataclasses.dataclass(frozen=True)
class _Usage:
    """What some code does with names.

    Attributes:
        globals_read: The global variables that it reads.
        written: The variables that it assigns, or whose items or attributes it assigns.
        words: The attributes that it mentions, and its strings.
        attributes_written: The attributes that it assigns, or whose items it assigns.
    """

    globals_read: set[str]
    written: set[str]
    words: set[str]
    attributes_written: set[str]


@functools.lru_cache(maxsize=1024)
def _usage(code: types.CodeType) -> _Usage:
    steps = [step for each in codes(code) for step in dis.get_instructions(each)]

    def names(*operations: str) -> set[Any]:
        return {step.argval for step in steps if step.opname in operations}

    def start(step: Any) -> tuple[int, int]:
        return step.positions.lineno, step.positions.col_offset

    # In `calls["n"] += 1`, the store starts at the same column as the variable that it changes.
    stores = {start(s) for s in steps if s.opname in ("STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR")}
    loads = [step for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")]
    written = names("STORE_GLOBAL", "STORE_DEREF") | {s.argval for s in loads if start(s) in stores}
    words = {word for each in codes(code) for word in (*each.co_names, *each.co_consts)}
    strings = {word for word in words if isinstance(word, str)}
    attributes = [step for step in steps if step.opname in ("LOAD_ATTR", "STORE_ATTR")]
    assigned = {step.argval for step in attributes if start(step) in stores}
    return _Usage(names("LOAD_GLOBAL"), written, strings, assigned)


def _holders(function: Any) -> Iterator[tuple[Any, str, Any]]:
    """Each outer variable that a function only reads: its cell or dict, its name and its value."""
    usage, scope = _usage(function.__code__), function.__globals__
    for name in sorted(usage.globals_read - usage.written):
        if name in scope and not inspect.ismodule(scope[name]):
            yield scope, name, scope[name]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the cell has no value yet
            if name not in usage.written:
                yield cell, name, cell.cell_contents


def _is_helper(value: Any, function: Any) -> bool:
    return inspect.isfunction(value) and value.__globals__ is function.__globals__


def _entries(value: Any, function: Any) -> Mapping[Any, Any]:
    """A container's entries. An array has one, its bytes; a library's object has none."""
    if isinstance(value, float | int | str | bytes):
        return {}
    kind = type(value)
    if kind in (dict, list):
        if len(value) > _MAX_ENTRIES:
            return {}
        return value if kind is dict else dict(enumerate(value))
    if kind is np.ndarray:
        is_read = value.dtype.kind in "biufc" and value.nbytes <= _MAX_BYTES
        return {...: _interned(value.tobytes())} if is_read else {}
    is_record = isinstance(value, types.SimpleNamespace) or dataclasses.is_dataclass(kind)
    if kind.__module__ == function.__globals__.get("__name__") or (
        is_record and not kind.__module__.startswith("fxacoustics.")
    ):
        return getattr(value, "__dict__", {}) | _slots(value)
    return {}


@functools.lru_cache(maxsize=16)
def _interned(data: bytes) -> bytes:
    """One copy of an array's bytes, however many functions read it."""
    return data


def _slots(value: Any) -> dict[str, Any]:
    """The attributes that an object keeps in `__slots__`."""
    classes = [vars(kind) for kind in type(value).__mro__ if "__slots__" in vars(kind)]
    names = [name for each in classes for name in each if inspect.ismemberdescriptor(each[name])]
    return {name: getattr(value, name) for name in names if hasattr(value, name)}


def _with_entries(value: Any, entries: Mapping[Any, Any]) -> Any:
    if isinstance(value, np.ndarray):
        return np.frombuffer(entries[...], value.dtype).reshape(value.shape)
    twin = copy.copy(value)
    for place, entry in entries.items():
        if place in _slots(twin):
            object.__setattr__(twin, place, entry)
        else:
            (twin if isinstance(twin, dict | list) else vars(twin))[place] = entry
    return twin
