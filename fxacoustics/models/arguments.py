"""Check the arguments that the models' constructors share."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, cast

from fxacoustics.domain.domain import Domain
from fxacoustics.errors import InputError


def check_domain(model: str, domain: Any) -> Domain:
    """Refuse anything but a `Domain`."""
    if not isinstance(domain, Domain):
        raise InputError(
            f"{model} takes a Domain, not {type(domain).__name__}. "
            "Make one with fx.read_mesh(path), fx.Domain(mesh) or fx.shapes."
        )
    domain._follow_mesh()
    return domain


def boundaries_third[F: Callable[..., None]](constructor: F) -> F:
    """Let a fluid's boundaries come third, as a solid's do, in the place of the degree."""

    @functools.wraps(constructor)
    def construct(model: object, *arguments: Any, **options: Any) -> None:
        if len(arguments) == 3 and isinstance(arguments[2], Mapping):
            constructor(model, *arguments[:2], boundaries=arguments[2], **options)
        else:
            constructor(model, *arguments, **options)

    return cast(F, construct)


def check_boundaries(
    model: str, domain: Domain, boundaries: Any, allowed: tuple[type, ...]
) -> list[tuple[str, Any]]:
    """Check `{region: condition or list of them}`, and give each pair with its region's name."""
    if not isinstance(boundaries, Mapping | None):
        raise InputError("boundaries must map region names to conditions, as a dict does.")
    pairs = [
        (domain.named.resolve(name), condition)
        for name, given in (boundaries or {}).items()
        for condition in (given if isinstance(given, list | tuple) else [given])
    ]
    for name, condition in pairs:
        if not isinstance(condition, allowed):
            choices = ", ".join(f"fx.{kind.__name__}(...)" for kind in allowed)
            raise InputError(f"{model} cannot take {condition!r} on {name!r}. Use {choices}.")
    return pairs
