"""Read the coefficients of a UFL integrand as arrays, for the integrals that FFCx does not take.

The closed-form hexahedra and the coupling of two meshes get their physics from `forms/` this way.
"""

import functools
import math
from collections.abc import Mapping

import basix.ufl
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag

from fxacoustics.parallel import Array

# A polynomial in the test and trial functions. Each factor of a monomial is given by its
# argument's number, the order of the derivative, the flat component, and how many there are.
type _Polynomial = dict[tuple[tuple[int, int, int, int], ...], Array | complex]

_COMPARISONS = {"LT": np.less, "GT": np.greater, "LE": np.less_equal, "GE": np.greater_equal}
_FUNCTIONS = {
    **{name: getattr(np, name.lower()) for name in ("Abs", "Power", "Sqrt", "Exp", "Sin", "Cos")},
    **{"Tanh": np.tanh, "Ln": np.log, "MinValue": np.minimum, "MaxValue": np.maximum},
}


@functools.cache
def abstract_mesh(dim: int) -> ufl.Mesh:
    """A mesh that stands for any other. Its cell is no simplex, so UFL drops no derivative."""
    cell = "hexahedron" if dim == 3 else "quadrilateral"
    return ufl.Mesh(basix.ufl.element("P", cell, 1, shape=(dim,)))


def arguments(mesh: ufl.Mesh, vector: bool) -> tuple[Expr, Expr]:
    """A trial and a test function on an abstract mesh, both vectors or both scalars."""
    element = mesh.ufl_coordinate_element()
    space = ufl.FunctionSpace(mesh, element if vector else element.sub_elements[0])
    return ufl.TrialFunction(space), ufl.TestFunction(space)


def coefficients(form: ufl.Form, values: Mapping[Expr, Array]) -> dict[tuple[int, ...], Array]:
    """The tensors that multiply the derivatives of the test and the trial function.

    Args:
        form: A linear or a bilinear form. Its integrands are summed, whatever their measures.
        values: The other symbols' values, each of shape (*points, *its own shape). A coefficient
            that depends on anything else, such as the cell's size, comes out as NaN.

    Returns:
        A tensor for each combination of derivative orders, the test function's first. In 3D
        elasticity, the key (1, 1) gives shape (*points, 9, 9), between ∇v and ∇u.
    """
    integrand = sum((each.integrand() for each in form.integrals()), ufl.zero())
    with np.errstate(all="ignore"):
        terms = map_expr_dag(functools.partial(_node, values), _scalar(integrand), compress=False)
    points = np.broadcast_shapes(*map(np.shape, terms.values()))
    tensors: dict[tuple[int, ...], Array] = {}
    dtype = np.result_type(float, *terms.values())
    for factors, value in terms.items():
        _, orders, components, sizes = zip(*factors, strict=True) if factors else [()] * 4
        if orders not in tensors:
            tensors[orders] = np.zeros(points + sizes, dtype)
        tensors[orders][..., *components] = value
    return {orders: tensor for orders, tensor in tensors.items() if tensor.any()}


@functools.lru_cache(32)
def _scalar(integrand: Expr) -> Expr:
    """The integrand in scalar arithmetic, with derivatives of the symbols alone."""
    return expand_indices(expand_derivatives(integrand))


def _node(values: Mapping[Expr, Array], node: Expr, *operands: _Polynomial) -> _Polynomial:
    """A node of a scalar expression as a polynomial, from those of its operands."""
    match node:
        case classes.Zero():
            return {}
        case classes.ScalarValue():
            return {(): node.value()}
        case classes.Indexed():
            return _component(values, node.ufl_operands[0], tuple(map(int, node.ufl_operands[1])))
        case classes.Terminal():
            scalar = isinstance(node, classes.MultiIndex | classes.Label) or not node.ufl_shape
            return _component(values, node, ()) if scalar else {}
        case classes.Variable():
            return operands[0]
        case classes.Conj():
            return {key: np.conj(value) for key, value in operands[0].items()}
        case classes.Sum():
            return _sum(*operands)
        case classes.Product():
            return _product(*operands)
        case classes.Division():
            return _product(operands[0], {(): np.divide(1, operands[1].get((), 0))})
        case classes.Conditional():
            true, (_, first, second) = operands[0][()], operands
            return _sum(_product({(): true}, first), _product({(): 1 - true}, second))
    name, numbers = type(node).__name__, [each.get((), 0.0) for each in operands]
    if name in _COMPARISONS:  # the zeros keep a NaN
        return {(): _COMPARISONS[name](numbers[0], numbers[1]) + 0 * numbers[0] + 0 * numbers[1]}
    if name in _FUNCTIONS and all(set(each) <= {()} for each in operands):
        return {(): _FUNCTIONS[name](*numbers)}
    return {key: math.nan for each in operands for key in each} or {(): math.nan}


def _component(values: Mapping[Expr, Array], tensor: Expr, index: tuple) -> _Polynomial:
    symbol, order = tensor, 0
    while isinstance(symbol, classes.Grad):
        symbol, order = symbol.ufl_operands[0], order + 1
    if isinstance(symbol, classes.Argument):
        flat = int(np.ravel_multi_index(index, tensor.ufl_shape)) if index else 0
        return {((symbol.number(), order, flat, math.prod(tensor.ufl_shape)),): 1.0}
    return {(): values[tensor][..., *index] if tensor in values else math.nan}


def _sum(*polynomials: _Polynomial) -> _Polynomial:
    total: _Polynomial = {}
    for key, value in (term for each in polynomials for term in each.items()):
        total[key] = total[key] + value if key in total else value
    return total


def _product(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    return _sum(*({tuple(sorted(a + b)): first[a] * second[b]} for a in first for b in second))
