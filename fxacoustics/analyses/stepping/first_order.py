"""Step the first-order equation C u̇ + K u = F as its time derivative, C ü + K u̇ = Ḟ.

The initial rate comes from the equation itself. Newmark's method then keeps the equation at every
step, and is the trapezoidal rule.
"""

import copy
import dataclasses

from fxacoustics.errors import InputError
from fxacoustics.models.base import Model

_ROLES = {
    "damping": "mass",
    "stiffness": "damping",
    "load": "load_rate",
    "prescribed": "prescribed",
}


def is_first_order(model: Model) -> bool:
    """Whether a model has a damping and no mass."""
    return bool(model.of_role("damping")) and not model.of_role("mass")


def differentiated(model: Model) -> Model:
    """Make the model whose terms each have one more time derivative. Collective."""
    for each in model.summands.values():
        if each.role not in _ROLES or (each.variables and each.role in ("damping", "stiffness")):
            raise InputError(
                "Without a mass, a transient needs constant matrices and no 'load_rate'. Change "
                f"{each.label}."
            )
    result = copy.copy(model)
    result.summands = {
        name: dataclasses.replace(each, role=_ROLES[each.role], build=each.value)
        for name, each in model.summands.items()
    }
    result = result._with_signs()
    capacity = result.constraints.matrix(result.mass)
    if capacity.layout.sum(int((capacity.diagonal() == 0).sum())):
        raise InputError(
            "Without a mass, a transient needs a damping term, the factor of u̇, on every unknown. "
            "Add one, or use fx.solve_harmonic."
        )
    return result
