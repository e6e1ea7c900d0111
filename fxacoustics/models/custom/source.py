"""The C that is generated for a model's forms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufl

from fxacoustics.assembly.batch import is_complex
from fxacoustics.assembly.listing import Compiled, listing, recording
from fxacoustics.checks import one_of
from fxacoustics.errors import InputError
from fxacoustics.models.base import Model
from fxacoustics.parallel import require_serial

_ANYWHERE = {"f": 1000 / np.pi, "t": 1 / np.pi}  # where no likely factor is 0 or 1


def generate_c(source: Model | ufl.Form, term: str | None = None) -> str:
    """The C kernels of a model's forms or of one UFL form, as a file that needs only `ufcx.h`.

    A comment above each form gives its symbol and the numbers that its kernels read.

    Args:
        source: Any model, on one process, or a UFL form.
        term: One of the model's `terms`; by default, all that are forms.
    """
    forms = list(named_forms(source, term))
    if not forms:
        raise InputError(
            "There is no form here to write out. Point loads, given values and the closed-form "
            "hexahedra have none; for a Solid, try element='full'."
        )
    return "\n".join(listing(forms).values())


def named_forms(source: Any, term: str | None = None) -> Iterator[tuple[str, Compiled]]:
    """The forms behind each term, as they are compiled."""
    if isinstance(source, ufl.Form):
        if not source.empty():
            yield term or "ufl", _as_compiled(source)
        return
    if not isinstance(source, Model):
        raise InputError(f"generate_c takes a model or a UFL form, not {type(source).__name__}.")
    require_serial(source.constraints.layout.comm, "Writing out C")
    for name in source.terms if term is None else [one_of("term", term, source.terms)]:
        summand = source.summands[name]
        with recording() as log:
            summand.build(**{variable: _ANYWHERE[variable] for variable in summand.depends})
        yield from ((str(name), compiled) for compiled in log)


def _as_compiled(form: ufl.Form) -> Compiled:
    values = {each: np.ravel(each.value) for each in form.constants() if hasattr(each, "value")}
    fields = [each.x.array for each in form.coefficients() if hasattr(each, "x")]
    if is_complex(form) or any(array.imag.any() for array in (*values.values(), *fields)):
        return Compiled(form, np.dtype(complex), values)
    return Compiled(form, np.dtype(float), {each: value.real for each, value in values.items()})
