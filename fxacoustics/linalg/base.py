"""The interface of a factorization, and the errors that the solvers raise."""

import abc
from typing import Literal, Self

from fxacoustics.assembly.matrix import Matrix
from fxacoustics.errors import InputError, SolverError
from fxacoustics.parallel import Array

# What is known of a matrix. "symmetric" means equal to its transpose, even if it is complex.
type Kind = Literal["positive", "symmetric", "general"]

TOO_LARGE = "Use a coarser mesh or a lower degree, or run on several machines under mpiexec."


class SingularError(SolverError):
    """A factorization met a pivot that is zero, or negative where none may be."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message or "The matrix is singular or not positive. Check the supports and materials."
        )


class StalledError(SolverError):
    """An eigensolver did not converge."""

    def __init__(self, converged: int = 0, wanted: int = 0) -> None:
        super().__init__(converged, wanted)

    def __str__(self) -> str:
        return (
            f"Only {self.args[0]} of {self.args[1]} modes converged. Check the mesh for very "
            "small cells, and the properties for extreme contrasts."
        )


def too_few_modes(count: int, available: int) -> InputError:
    """Make the error for a model that has fewer modes than were asked for."""
    return InputError(
        f"{count} modes were asked for, and the model has only {available}. "
        "Ask for fewer, or refine the mesh."
    )


class Factor(abc.ABC):
    """A factorized matrix. Its methods are collective; use `with`, or call `close`."""

    @abc.abstractmethod
    def solve(self, loads: Array) -> Array:
        """Solve for an owned vector, or for a block of them in columns."""

    @abc.abstractmethod
    def refactor(self, matrix: Matrix) -> None:
        """Factorize another matrix of the same layout, kind and scalar type."""

    def discard(self) -> None:  # noqa: B027
        """Free what `refactor` does not reuse, to make room for the next matrix."""

    @abc.abstractmethod
    def close(self) -> None:
        """Free the factor."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
