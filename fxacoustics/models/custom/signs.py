"""Choose the sign of each equation of a mixed form.

Any field's equation may be written with either sign and in any unit, and the solution is the same.
But modes and energies need the factors that make the matrices symmetric and the mass positive.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np

from fxacoustics.assembly.constraints import Constraints
from fxacoustics.assembly.matrix import Matrix
from fxacoustics.domain.fields import NamedFields
from fxacoustics.errors import InputError
from fxacoustics.models.terms import Summand
from fxacoustics.parallel import Array, Layout


def field_numbers(fields: NamedFields, layout: Layout) -> Array:
    """The number of the field to which each local unknown belongs."""
    numbers = np.zeros(layout.local, int)
    for number, field in enumerate(fields.values()):
        numbers[field.places] = number
    return numbers


def is_symmetric_by_field(matrix: Matrix, numbers: Array) -> bool:
    """Whether a matrix equals its transpose, in the rows of each field. Collective.

    The fields may differ in size by many decades. `numbers` gives each local unknown's field.
    """
    layout, rows = matrix.layout, numbers[: matrix.layout.owned]
    x = np.random.default_rng(layout.comm.rank).standard_normal(layout.owned)
    product, other = matrix @ x, layout.reduce(matrix.local.T @ layout.expand(x))
    errors, sizes = (_sums(matrix, rows, abs(each)) for each in (product - other, product))
    return bool((errors <= 1e-12 * sizes).all())


def equation_signs(stiffness: Matrix, mass: Matrix, numbers: Array) -> Array:
    """A factor for each field, which makes its mass positive and, if any can, K symmetric.

    The factors are ±1, unless the equations are symmetric only in other units.
    """
    masses = np.sign(_sums(mass, numbers[: mass.layout.owned], mass.diagonal().real))
    choices = np.array(list(itertools.product(*([sign] if sign else [1, -1] for sign in masses))))
    sizes, scales = _block_sizes(stiffness, numbers), np.zeros(len(masses))
    while not scales.all():  # each group of coupled fields takes the unit of one that has a mass
        scales[np.argmax((scales == 0) * (1 + abs(masses)))] = 1
        for _, (i, j) in itertools.product(scales, np.argwhere(sizes * sizes.T)):
            scales[j] = scales[j] or scales[i] * sizes[i, j] / sizes[j, i]
    symmetric = (
        s
        for s in [*choices, *(choices * scales)]
        if is_symmetric_by_field(_signed(stiffness, s[numbers]), numbers)
    )
    return next(symmetric, choices[0])


def require_tied_alike(constraints: Constraints, signs: Array) -> None:
    """Refuse an equation between unknowns of unlike local factors, which would change its force."""
    for name, each in constraints.equations.items():
        factors, sizes = constraints.layout.gather(signs), abs(each.matrix)
        if (np.sum([sizes @ (factors == one) > 0 for one in np.unique(factors)], 0) > 1).any():
            raise InputError(
                f"The constraint {name!r} ties two fields whose equations are written with "
                "opposite signs or in unlike units. Scale one field's terms, so that the mass is "
                "positive and the stiffness symmetric."
            )


def without_one_way_blocks(matrix: Matrix, numbers: Array) -> Matrix:
    """Drop the action of a field on another that does not act back in this matrix. Collective."""
    mutual, (rows, columns) = _block_sizes(matrix, numbers).T > 0, matrix.local.tocoo().coords
    return matrix.with_data(matrix.local.data * mutual[numbers[rows], numbers[columns]])


def _block_sizes(matrix: Matrix, numbers: Array) -> Array:
    """Sum the entries' magnitudes in the block between each two fields."""
    count = max(matrix.layout.comm.allgather(numbers.max(initial=0))) + 1
    member = np.eye(count)[numbers]
    return matrix.layout.sum(member.T @ (abs(matrix.local) @ member))


def with_signs(summand: Summand, signs: Array) -> Summand:
    """A summand whose equations are multiplied by these local signs."""
    if summand.role == "prescribed":
        return summand
    return dataclasses.replace(
        summand, build=lambda **known: _signed(summand.value(**known), signs)
    )


def _signed(value: Any, signs: Array) -> Any:
    if isinstance(value, Matrix):
        return value.with_data(value.local.data * signs.repeat(np.diff(value.local.indptr)))
    return value * signs[: len(value)]


def _sums(matrix: Matrix, rows: Array, values: Array) -> Array:
    """The sum of an owned vector over each field."""
    count = max(matrix.layout.comm.allgather(rows.max(initial=0))) + 1
    return matrix.layout.sum(np.bincount(rows, values, count))
