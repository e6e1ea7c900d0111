"""A measured FRF as the file readers return it, and the meaning of its labels."""

import numbers
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError, InputError
from fxacoustics.parsing import units
from fxacoustics.parsing.axes import FREQUENCIES
from fxacoustics.parsing.headings import split_heading

KINDS = ("receptance", "mobility", "accelerance")  # the index is the power of iω
UNITS = ("m/N", "(m/s)/N", "(m/s^2)/N")
AXES = ("", "x", "y", "z", "rx", "ry", "rz")  # the index is the universal file's code

_DOF = re.compile(r"(.*?)[\s:._]*([+-]?)(?<![a-z])(r)?([xyz])([+-]?)", re.IGNORECASE)
_KIND_WORDS = ("recept|complian|nachgieb", "mobilit", "acceleran|inertan")
_INVERSE_WORDS = ("dynamic.?stiffness", "mechanical.?impedance", "(apparent|dynamic).?mass")
_INVERSE_QUOTIENTS = ("x|displacement", "v|velocity", "a|acceleration")  # under the force
_DECAY = re.compile(r"window decay ([\d.]+(?:e[+-]?\d+)?) 1/s")


class Dof(NamedTuple):
    """A test point's number or name, and a direction such as "+z". Unknown ones are 0 and ""."""

    point: int | str = 0
    direction: str = ""

    def __str__(self) -> str:
        return f"{self.point}:{self.direction}" if self.direction else str(self.point)

    @property
    def sign(self) -> int:
        """-1 for a negative direction, or else 1."""
        return -1 if self.direction.startswith("-") else 1

    @property
    def axis(self) -> int:
        """The direction's index in `AXES`."""
        return AXES.index(self.direction[1:])

    @property
    def positive(self) -> "Dof":
        """The same point and axis, in the positive direction."""
        return Dof(self.point, self.direction.replace("-", "+"))


def as_dof(value: Any) -> Dof:
    """Convert (12, "-z"), (12, -3), "12:-z", "12Z-" or a bare 12 to a point and a direction."""
    point, direction = value if isinstance(value, tuple | list) and len(value) == 2 else (value, "")
    if isinstance(value, str) and (match := _DOF.fullmatch(value.strip())):
        point, direction = match[1].strip(" .:"), match.expand(r"\2\5\3\4")
    if isinstance(direction, numbers.Integral) and abs(code := int(direction)) < len(AXES):
        direction = "-" * (code < 0) + AXES[abs(code)]
    axis = str(direction).lower().strip("+- ")
    if axis not in AXES or not isinstance(point, numbers.Integral | str):
        raise InputError(f"{value!r} is no point and direction. Write it as (12, '-z') or '12:-z'.")
    name = str(point).strip()
    sign = "-" if "-" in str(direction) else "+"
    return Dof(int(name) if name.isdecimal() else name or 0, axis and sign + axis)


@dataclass(frozen=True, eq=False)
class Curve:
    """One FRF, in SI units if the file states its units. `frequencies` is None if it has none."""

    frequencies: Array | None
    values: Array
    kind: str | None = None
    response: Dof = Dof()  # noqa: RUF009
    reference: Dof = Dof()  # noqa: RUF009
    coherence: Array | None = None
    decay: float = 0.0


def kind_of(unit: units.Unit) -> str | None:
    """Return the kind of FRF that has this unit, or None if it is no motion over a force."""
    kinds = {units.Dimension(-1, 0, 2 - power): kind for power, kind in enumerate(KINDS)}
    return kinds.get(unit.dimension)


def in_si(values: Array, unit: units.Unit, names: list[str]) -> tuple[Array, str | None]:
    """Convert linear values to SI units. Also return the kind of FRF, if the unit tells it.

    Force over motion is inverted. Without a unit, one of `names` may say that it is that.
    """
    inverse = kind_of(unit**-1)
    for kind, name, quotient in zip(KINDS, _INVERSE_WORDS, _INVERSE_QUOTIENTS, strict=True):
        words = f"({name}|f(orce)? ?/ ?({quotient}))"
        named = (re.search(rf"(^|[:=,;(])\W*{words}\W*($|[_(\[])", each.lower()) for each in names)
        inverse = kind if unit.dimension == units.RATIO and any(named) else inverse
    values = values * unit.factor
    return (inverted(values), inverse) if inverse else (values, kind_of(unit))


def inverted(values: Array) -> Array:
    """Turn force over motion into motion over force. A zero stays zero."""
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)


def kind_named(text: str, inverse: bool = False) -> str | None:
    """Return the one kind of FRF that a text names, or whose `inverse` (such as mass) it names."""
    words = zip(KINDS, _INVERSE_WORDS if inverse else _KIND_WORDS, strict=True)
    found = [kind for kind, word in words if re.search(word, text.lower())]
    return found[0] if len(found) == 1 else None


def hertz(label: str) -> float:
    """Return the factor that converts a frequency axis with this label to Hz."""
    return FREQUENCIES.factor(split_heading(label)) or 1.0


def decay_remark(decay: float) -> str:
    """Return the remark by which a saved file records an exponential window."""
    return f"Exponential window decay {decay:.9g} 1/s"


def decay_in(text: str) -> float:
    """Return the decay rate of a `decay_remark` in the text, or 0 if there is none."""
    return float(match[1]) if (match := _DECAY.search(text)) else 0.0


def without_decay(text: str) -> str:
    """Cut a `decay_remark` off the end of a text."""
    return text.partition(" Exponential window decay")[0]


def time_record(path: object) -> FileError:
    """Make the error for a time record that was passed as an FRF."""
    return FileError(
        f"{path} holds a time record, not an FRF. Export the FRF from the analyser, or pass the "
        "force and response records to fx.estimate_frf."
    )


def precursor(values: Array) -> float:
    """Measure how acausal FRFs of shape (FRFs, lines) are: the energy before t = 0 over after."""
    count = values.shape[1]
    energy = (np.abs(np.fft.ifft(values * np.hanning(count))) ** 2).sum(axis=0)
    early = np.arange(3, max(count // 4, 4))
    floor = 1e-12 * energy.sum() + 1e-300
    return float((energy[-early].sum() + floor) / (energy[early].sum() + floor))
