"""Load terms from values that are numbers, or functions of position, frequency or time."""

from collections.abc import Callable, Iterator, Sequence

from fxacoustics.conditions.structural import Vector, components
from fxacoustics.conditions.values import Value, evaluate, variables
from fxacoustics.domain.space import Space
from fxacoustics.models.structural.places import Distribution
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array, together


def nonzero(what: str, vector: Vector, names: Sequence[str]) -> Iterator[tuple[int, str, Value]]:
    """The index, the name and the value of each component that is not zero."""
    for index, value in enumerate(components(what, vector, len(names))):
        if callable(value) or value != 0:
            yield index, names[index], value


def distribution(what: str, value: Value, **known: float) -> Distribution:
    """Turn a value into a function of position alone, at a given `f` or `t`."""
    return lambda x: evaluate(what, value, x=x, **known)


def valued_load(what: str, value: Value, build: Callable[[Distribution], Array]) -> Summand:
    """A load that is linear in a value. Unless that varies with position, it is built only once."""
    if "x" not in variables(value):
        return Summand("load", lambda: build(distribution(what, 1.0)), value, label=what)
    depends = tuple(name for name in variables(value) if name != "x")
    return Summand("load", lambda **at: build(distribution(what, value, **at)), 1.0, depends, what)


def at_nodes(space: Space, value: Distribution) -> Array:
    """Evaluate a function of position at the local nodes. Collective."""
    x = space.coordinates.T.copy()
    with together(space.domain.comm):
        return value(x)
