"""Keep the fields of a mixed form that have no mass consistent with the others.

Such a field follows from the equation: an undamped one at once, as the flux of a mixed Laplacian
does, and a damped one through its rate. The steps meet that equation at their ends. But they carry
any error in the field's higher derivatives along for ever, so those are solved for as well.
"""

import numpy as np

from fxacoustics.analyses.static import is_regular
from fxacoustics.analyses.stepping.system import TimeSystem
from fxacoustics.assembly.matrix import weighted_sum
from fxacoustics.errors import InputError, warn
from fxacoustics.linalg.backends import factorize
from fxacoustics.linalg.base import Factor
from fxacoustics.models.base import Model
from fxacoustics.parallel import Array

_ROLES = ("stiffness", "damping", "mass")  # by the order of their time derivative
# From the values at three even times: the first of them, and its first and second differences.
_DIFFERENCES = np.array([[1.0, 0.0, 0.0], [-1.5, 2.0, -0.5], [1.0, -2.0, 1.0]])


def check_start(model: Model, name: str, stated: Array, settled: Array) -> None:
    """Warn of a field whose stated initial value the equation has overruled. Collective."""
    columns = model.constraints.expand(np.column_stack([stated, settled - stated]))
    for label, field in model.fields.items():
        layout = field.space.layout
        size, change = layout.norms(field.of(columns)[: layout.owned])
        if 0 < size < 2 * change:  # a consistent value differs too, by the mesh's error
            warn(
                f"{name} of the field {label!r} is not used. That field has no mass, so it follows "
                f"from the others, and they give it another value. Give {name} for those."
            )


class MasslessFields:
    """Solves for the highest derivative that each unknown has in the equation. Collective."""

    def __init__(self, system: TimeSystem, backend: str | None) -> None:
        self._system, self._backend = system, backend
        self._factor: Factor | None = None

    def _prepare(self, t: float) -> Factor:
        """Factorize the matrix that takes each column from M, or else from C, or else from K."""
        model, layout = self._system.model, self._system.layout
        whole = {order: model.matrix(role, t=t) for order, role in enumerate(_ROLES)}
        self._matrices = {n: model.constraints.matrix(m) for n, m in whole.items() if m is not None}
        self._orders = np.max([n * (m.diagonal() != 0) for n, m in self._matrices.items()], axis=0)
        local = layout.expand(self._orders)
        leading = weighted_sum(
            (1, each.with_data(each.local.data * (local[each.local.indices] == order)))
            for order, each in self._matrices.items()
        )
        if self._factor is None and not is_regular(leading, self._backend):
            raise InputError(
                "A field of this mixed form is a pure constraint, as the pressure of an "
                "incompressible medium is, and it would oscillate from step to step. Give it a "
                "term of its own, such as a compressibility, or use fx.solve_harmonic."
            )
        self.close()
        return factorize(leading, "general", self._backend)

    def settled(self, t: float, span: float, rate: Array, state: list[Array]) -> Array:
        """The rows u, v and a that meet the equation at `t`, and its first two derivatives.

        Args:
            t: The time.
            span: How far from `t`, forwards or backwards, to take the load's derivatives.
            rate: The load Ġ − C ġ.
            state: u, v and a.
        """
        if self._factor is None or self._system.varying:
            self._factor = self._prepare(t)
        columns, derivatives = np.arange(len(rate)), np.pad(state, ((0, 2), (0, 0)))
        loads = _DIFFERENCES @ [rate + self._system.load(t + n * span / 2) for n in range(3)]
        for order, load in enumerate(loads if span else loads[:1]):
            forces = sum(each @ derivatives[n + order] for n, each in self._matrices.items())
            change = self._factor.solve(load / (span / 2) ** order - forces)
            derivatives[self._orders + order, columns] += change
        return derivatives[:3]

    def close(self) -> None:
        """Free the factor."""
        if self._factor is not None:
            self._factor.close()
        self._factor = None
