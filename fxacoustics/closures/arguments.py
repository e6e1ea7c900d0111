"""Visit everything in a model's arguments, also inside its conditions, materials and terms."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

# The modules whose dataclasses hold users' functions and fields.
_INPUTS = ("fxacoustics.materials.", "fxacoustics.conditions.", "fxacoustics.models.terms")


def map_arguments(change: Callable[[Any], Any], given: Any) -> Any:
    """Replace each item that is no container and no number with `change(item)`.

    Nothing is changed in place. Dicts and lists are always copied, since a script may go on to
    edit them for its next model. Other containers are copied only if an item was replaced.
    """
    if isinstance(given, functools.partial):
        new = map_arguments(change, given.func)
        return given if new is given.func else functools.partial(new, *given.args, **given.keywords)
    if isinstance(given, Mapping):
        changed = _changed(change, given.items())
        return {**given, **changed} if changed or type(given) is dict else given
    if isinstance(given, list | tuple):
        changed = _changed(change, enumerate(given))
        if not changed and type(given) is not list:
            return given
        items = map(changed.get, range(len(given)), given)
        return list(items) if isinstance(given, list) else tuple(items)
    is_input = any(kind.__module__.startswith(_INPUTS) for kind in type(given).__mro__)
    if not (is_input and dataclasses.is_dataclass(given)):
        return change(given)
    if changed := _changed(change, vars(given).items()):
        vars(given := copy.copy(given)).update(changed)
    return given


def _changed(change: Callable[[Any], Any], items: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    others = ((key, old) for key, old in items if type(old) not in (float, int))
    return {key: new for key, old in others if (new := map_arguments(change, old)) is not old}
