"""A measured value as a function of frequency."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics.arrays import as_array
from fxacoustics.errors import InputError
from fxacoustics.public import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A table against frequency, which serves as any function of f does. It never extrapolates.

    The real and imaginary parts are interpolated linearly.

    Attributes:
        frequencies: In Hz, in any order; they are sorted.
        values: One value for each frequency, or one row.
        name: What messages call it.
        normalised: Whether it is an impedance divided by ρc.
    """

    frequencies: Any
    values: Any
    _: KW_ONLY
    name: str = "The table"
    normalised: bool = False
    _quantity: str = ""  # what the file said that it holds; see `quantities`

    def __post_init__(self) -> None:
        f = finite_array(f"{self.name}: the frequencies", self.frequencies)
        values = finite_array(f"{self.name}: the values", self.values)
        if f.ndim != 1 or not len(f) or np.iscomplexobj(f) or values.shape[:1] != f.shape:
            raise InputError(f"{self.name} needs a list of frequencies, and a value for each.")
        if f.min() < 0:
            raise InputError(f"{self.name} has a negative frequency, {f.min():g} Hz.")
        distinct, first, places = np.unique(f, return_index=True, return_inverse=True)
        if len(clashes := np.nonzero(values != values[first][places])[0]):
            raise InputError(
                f"{self.name} has two different values at {f[clashes[0]]:g} Hz. Keep one."
            )
        object.__setattr__(self, "frequencies", distinct)
        object.__setattr__(self, "values", values[first])

    def __repr__(self) -> str:
        low, high = self.frequencies[[0, -1]]
        return f"<Spectrum: {len(self.frequencies)} values from {low:g} to {high:g} Hz>"

    def __call__(self, f: ArrayLike) -> Any:
        """The value at a frequency in Hz, or at each of several."""
        wanted, known = np.asarray(f, float), self.frequencies
        outside = ~((wanted >= known[0] * (1 - 1e-9)) & (wanted <= known[-1] * (1 + 1e-9)))
        if outside.any():
            raise InputError(
                f"{self.name} covers {known[0]:g} to {known[-1]:g} Hz, and a value is needed at "
                f"{wanted[outside].flat[0]:g} Hz. Narrow the band, or extend the table."
            )
        place = np.interp(wanted, known, np.arange(len(known)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        share = np.reshape(place - below, wanted.shape + (1,) * (self.values.ndim - 1))
        return (1 - share) * self.values[below] + share * self.values[above]


def finite_array(what: str, values: Any) -> NDArray[Any]:
    """Copy values into a real or complex array, and refuse any that are not finite numbers."""
    array = as_array(values)
    if array.dtype.kind not in "fiuc" or not np.isfinite(array).all():
        raise InputError(f"{what} must be finite numbers, in rows of equal length.")
    return array.astype(np.result_type(array, float))
