"""What rank 0 does for all when a result is saved or drawn. Each function is collective."""

from collections.abc import Callable

from fxacoustics.parallel import on_root, world


def once[T](work: Callable[[], T]) -> T | None:
    """Do `work` on the first process alone."""
    return on_root(world(), work)
