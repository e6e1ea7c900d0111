"""Collect the forms that assembly compiles, and write out their C."""

import contextlib
import contextvars
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from fxacoustics.assembly.kernels import generate


@dataclass(frozen=True, eq=False)
class Compiled:
    """A form as it is compiled, and the numbers behind its symbols where they are known."""

    form: ufl.Form
    dtype: np.dtype
    values: Mapping[Any, Any]


_log: contextvars.ContextVar[list[Compiled] | None] = contextvars.ContextVar("log", default=None)


@contextlib.contextmanager
def recording() -> Iterator[list[Compiled]]:
    """Give a list that gains each form which is compiled, or found in the cache, in the block."""
    log: list[Compiled] = []
    token = _log.set(log)
    try:
        yield log
    finally:
        _log.reset(token)


def record(compiled: Compiled) -> None:
    """Note a form, if anyone is recording."""
    if (log := _log.get()) is not None:
        log.append(compiled)


def listing(forms: list[tuple[str, Compiled]]) -> dict[str, str]:
    """The C of named forms, by the symbol that each defines. They compile as one file."""
    sources: dict[str, str] = {}
    for name, compiled in forms:
        stem = re.sub(r"[^0-9A-Za-z]+", "_", name).strip("_") or "term"
        spaces = (stem, *(f"{stem}_{number}" for number in range(2, len(forms) + 2)))
        namespace = next(each for each in spaces if f"form_{each}_0" not in sources)
        symbol = f"form_{namespace}_0"
        code = generate(compiled.form, compiled.dtype, namespace)
        sources[symbol] = _heading(symbol, compiled) + code
    return sources


def _heading(symbol: str, compiled: Compiled) -> str:
    """A comment that says how to call the kernels, and what they read."""
    form, start = compiled.form, 0
    kinds = sorted({each.integral_type().replace("_", " ") for each in form.integrals()})
    lines = [
        f"extern ufcx_form* {symbol};",
        f"Rank {len(form.arguments())}, on {form.ufl_domain().ufl_cell()} cells; "
        f"{' and '.join(kinds)} integrals.",
        f"Call {symbol}->form_integrals[i]->tabulate_tensor_{compiled.dtype.name}; see ufcx.h.",
    ]
    for constant in form.constants():
        stop = start + int(np.prod(constant.ufl_shape))
        place = f"c[{start}]" if stop == start + 1 else f"c[{start}] to c[{stop - 1}]"
        values = compiled.values.get(constant)
        known = "" if values is None else f" = {', '.join(map(repr, values.tolist()))}"
        lines.append(f"{place}{known}")
        start = stop
    for number, coefficient in enumerate(form.coefficients()):
        element = coefficient.ufl_element()
        lines.append(
            f"Coefficient {number} in w: shape {coefficient.ufl_shape}, "
            f"{element.dim} values for each cell."
        )
    return "".join(f"// {line}\n" for line in lines) + "\n"
