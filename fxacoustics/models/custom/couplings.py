"""Read from a model's forms how the components of its field act on each other."""

import itertools
from collections.abc import Iterable
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices

from fxacoustics.errors import warn

# A component of the test or the trial function, and the axis of its derivative or None.
type Side = tuple[int, int | None]
type ComponentPair = tuple[Side, Side]


def couplings(form: ufl.Form) -> set[ComponentPair]:
    """The products of a test and a trial component in a bilinear form."""
    known: dict[Any, set[tuple[Any, ...]]] = {}

    def products(node: Any) -> set[tuple[Any, ...]]:
        if node not in known:
            if side := _side(node):
                known[node] = {(side,)}
            elif isinstance(node, classes.Product):
                pairs = itertools.product(*map(products, node.ufl_operands))
                known[node] = {first + second for first, second in pairs}
            else:
                known[node] = set().union(*map(products, node.ufl_operands)) or {()}
        return known[node]

    scalars = expand_indices(expand_derivatives(form))
    found = (sorted(p) for each in scalars.integrals() for p in products(each.integrand()))
    return {(each[0][1], each[1][1]) for each in found if len(each) == 2}


def _side(node: Any) -> tuple[int, Side] | None:
    """The number of the argument that a scalar is taken from, and which scalar it is."""
    if not isinstance(node, classes.Indexed):
        return None
    source, indices = node.ufl_operands
    while isinstance(source, classes.Grad):
        (source,) = source.ufl_operands
    if not isinstance(source, classes.Argument):
        return None
    return source.number(), (int(indices[0]), int(indices[1]) if len(indices) > 1 else None)


def is_vector(found: Iterable[ComponentPair]) -> bool:
    """Whether components go with the axes, as they do in a divergence, a curl or a strain."""
    return any(i != j and None not in (a, b) and a != b for (i, a), (j, b) in found)


def check_stability(found: set[ComponentPair]) -> None:
    """Warn of a component that is a constraint on the others' derivatives, as Stokes's p is."""
    smoothed = {i for (i, a), (j, b) in found if i == j and None not in (a, b)}
    mixed = {(i, j) for (i, a), (j, b) in found if i != j and (a is None) != (b is None)}
    if loose := sorted({i for i, j in mixed if (j, i) in mixed} - smoothed):
        warn(
            f"Component {loose[-1]} is tied to the others by first derivatives, and has no term in "
            "its own gradient, as the pressure in a mixed form. With one degree for all components "
            "such a pair is not inf-sup stable, and may oscillate from node to node. Give "
            "FormModel.from_ufl a stable mixed space, such as Taylor-Hood, or add a stabilising "
            "term such as h² ∇p·∇q."
        )
