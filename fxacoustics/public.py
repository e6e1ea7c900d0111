"""The boundary between a user's script and the package, where a failure becomes an `fx.Error`.

Every exported function and class passes through `public`. A call that succeeds is not examined.
When one fails with an exception of Python's or of a library's, `diagnosis` looks for the cause:
the memory, a file, or an argument that does not fit its annotation.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import lazy_loader

from fxacoustics.errors import Error

_SPECIAL = ("__init__", "__call__")


def lazy_exports(package: str, file: str) -> tuple[Callable[[str], Any], Any, list[str]]:
    """Make a package's `__getattr__`, `__dir__` and `__all__` from its `__init__.pyi`."""
    find, listing, names = lazy_loader.attach_stub(package, file)

    @functools.cache
    def export(name: str) -> Any:
        thing = public(find(name))
        if inspect.isfunction(thing):
            thing.__module__ = package  # where `pickle` finds this very object
        setattr(sys.modules[package], name, thing)
        return thing

    return export, listing, names


def public[T](thing: T) -> T:
    """Make a function, or the methods of a class and its bases, explain their failures."""
    if not inspect.isclass(thing):
        return _explaining(thing)
    for owner in thing.__mro__:
        if is_ours(owner.__module__):
            for name, member in list(vars(owner).items()):
                if not name.startswith("_") or name in _SPECIAL:
                    _replace(owner, name, member)
    return thing


def is_ours(module: str) -> bool:
    """Whether the module with this name belongs to this package."""
    return module.partition(".")[0] == "fxacoustics"


def _replace(owner: type, name: str, member: Any) -> None:
    if isinstance(member, functools.cached_property):
        member.func = _explaining(member.func)
    elif isinstance(member, classmethod | staticmethod):
        setattr(owner, name, type(member)(_explaining(member.__func__)))
    elif inspect.isfunction(member) and name not in getattr(owner, "__dataclass_fields__", ()):
        setattr(owner, name, _explaining(member))


def _explaining(function: Any) -> Any:
    if not inspect.isfunction(function) or hasattr(function, "_explains"):
        return function

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except (Error, Warning):
            raise
        except Exception as error:
            caller = sys._getframe().f_back
            if caller is not None and is_ours(caller.f_globals.get("__name__", "")):
                raise  # the outermost call has the user's own arguments
            from fxacoustics.diagnosis import explain

            if (explained := explain(error, function, arguments, options)) is None:
                raise
            raise explained from error

    vars(call)["_explains"] = True
    return call
