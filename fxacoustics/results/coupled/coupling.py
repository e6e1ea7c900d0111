"""How strongly each mode of a structure drives each mode of its cavities."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.checks import one_of, whole
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, Header, Packed, bundled, unbundled
from fxacoustics.linalg.coupled import couple_modes
from fxacoustics.parallel import Array, Comm
from fxacoustics.results.base import Result
from fxacoustics.results.modes import Modes
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Coupling(Result):
    """The coupling between uncoupled modes. Rows are the cavities' modes, one cavity after another.

    Attributes:
        structure: The structure's modes Uⱼ in a vacuum, mass-normalised.
        cavities: Each cavity's modes between rigid walls.
        c: Cᵢⱼ = ∫ φᵢ Uⱼ·n dS, where ∫ φᵢ² dV = 1 and n points out of the fluid.
        bulk_moduli: The ρc² that each cavity mode sees.
        band: If given, only the pairs with a frequency in it are ranked.
    """

    structure: Modes
    cavities: Mapping[str, Modes]
    c: Array
    bulk_moduli: Array
    band: tuple[float, float] | None = None

    _kind, _suffixes = "coupling", (".csv", ".npz")
    _header_names, _array_names = ("band",), ("c", "bulk_moduli")

    @property
    def _comm(self) -> Comm:
        return self.structure._comm

    def _preview(self) -> Table:
        return self.table(12)

    @property
    def cavity(self) -> Modes:
        """The first cavity's modes."""
        return next(iter(self.cavities.values()))

    @property
    def cavity_frequencies(self) -> Array:
        """The frequency of each row, in Hz."""
        return np.concatenate([each.frequencies for each in self.cavities.values()])

    @property
    def eigenvalues(self) -> tuple[Array, Array]:
        """The structure's ωⱼ², and the cavities' Ωᵢ²."""
        both = (self.structure.frequencies, self.cavity_frequencies)
        dry, wet = ((2 * math.pi * frequencies) ** 2 for frequencies in both)
        return dry, wet

    @property
    def c_prime(self) -> Array:
        """C′ᵢⱼ = Cᵢⱼ / (ωⱼ² − Ωᵢ²), which ranks the pairs. Two zero modes have none: NaN."""
        dry, wet = self.eigenvalues
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(dry + wet[:, None] > 0, self.c / (dry - wet[:, None]), np.nan)

    @property
    def shifts(self) -> Array:
        """The relative change ρc² Σᵢ CᵢⱼC′ᵢⱼ that the fluid makes in each ωⱼ², to first order.

        The one-way response holds where these are small beside the loss factor.
        """
        return np.nansum(self.bulk_moduli[:, None] * self.c * self.c_prime, axis=0)

    @property
    def coupled_frequencies(self) -> Array:
        """The coupled frequencies in this basis, in Hz: upper bounds of `solve_modes`' own."""
        dry, wet = self.eigenvalues
        order = np.argsort(wet)
        scaled = np.sqrt(self.bulk_moduli)[:, None] * self.c
        return np.sqrt(couple_modes(dry, wet[order], scaled[order])[0]) / (2 * math.pi)

    def within(self, band: tuple[float, float]) -> Self:
        """The same, but ranking only the pairs that have either frequency in a band, in Hz."""
        return dataclasses.replace(self, band=check_band(band))

    def ranked(self) -> list[tuple[int, int]]:
        """Each (row, column) that has a C′, by falling |C′|."""
        sizes, (low, high) = np.abs(self.c_prime), self.band or (0, math.inf)
        both = (self.cavity_frequencies[:, None], self.structure.frequencies)
        wet, dry = ((f < low) | (f > high) for f in both)
        sizes[wet & dry] = np.nan
        order = np.argsort(-sizes, axis=None, kind="stable")[: np.count_nonzero(~np.isnan(sizes))]
        return [divmod(int(place), sizes.shape[1]) for place in order]

    def table(self, count: int | None = None) -> Table:
        """The pairs by falling |C′|: all of them, or the first `count`."""
        ranked = self.ranked()
        shown = ranked if count is None else ranked[: whole("count", count)]
        rows, columns = np.array(shown, int).reshape(-1, 2).T
        names = [name for name, modes in self.cavities.items() for _ in range(len(modes))]
        places = np.concatenate([np.arange(len(modes)) for modes in self.cavities.values()])
        values = {
            **({"cavity": [names[row] for row in rows]} if len(self.cavities) > 1 else {}),
            "cavity_mode": places[rows],
            "cavity_hz": self.cavity_frequencies[rows],
            "structure_mode": columns,
            "structure_hz": self.structure.frequencies[columns],
            "c": self.c[rows, columns],
            "c_prime": self.c_prime[rows, columns],
        }
        formats = {"cavity_hz": ".2f", "structure_hz": ".2f", "c": ".3e", "c_prime": ".3e"}
        where = " with a mode from {:g} to {:g} Hz".format(*self.band) if self.band else ""
        note = f"{len(shown)} of {len(ranked)} pairs{where}, by falling |C′|."
        return Table(values, formats, note)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        quantity: str | None = None,
        ax: "Axes | None" = None,
        title: str | None = None,
        top: float | None = None,
    ) -> "Figure | None":
        """Draw |C| and |C′| as maps, with a ring round the five strongest pairs.

        Args:
            path: A picture file to write.
            quantity: "c" or "c_prime", for one map alone. With `ax`, it is "c_prime" by default.
            ax: Matplotlib axes to draw in.
            title: The heading.
            top: The value at the top of the colour scale, so that two pictures compare.
        """
        from fxacoustics.plotting.coupling import plot_coupling

        maps = {"c": ("|C|", self.c), "c_prime": ("|C′|", self.c_prime)}
        if quantity is not None or ax is not None:
            key = one_of("quantity", quantity or "c_prime", maps)
            maps = {key: maps[key]}
        data = (dict(maps.values()), self.cavity_frequencies, self.structure.frequencies)
        if top is None and self.band and list(maps) == ["c_prime"] and self.ranked():
            top = abs(self.c_prime[self.ranked()[0]])
        options: Any = {"marked": self.ranked()[:5], "ax": ax, "title": title, "top": top}
        return self._on_root(lambda: plot_coupling(*data, path, **options))

    def _pack(self) -> Packed:
        header, arrays = self._pack_attributes()
        names, shapes = bundled([m._pack() for m in (self.structure, *self.cavities.values())])
        return header | names | {"cavities": list(self.cavities)}, arrays | shapes

    @classmethod
    def _unpack(cls, header: Header, arrays: Arrays) -> Self:
        structure, *others = (Modes._unpack(*member) for member in unbundled(header, arrays))
        cavities = dict(zip(header["cavities"], others, strict=True))
        return cls(structure, cavities, **cls._unpack_attributes(header, arrays))


def check_band(band: Any) -> tuple[float, float]:
    """Two rising frequencies, as floats."""
    paired = isinstance(band, tuple | list | np.ndarray) and len(band) == 2
    real = paired and all(isinstance(f, numbers.Real) for f in band)
    if not real or not 0 <= band[0] < band[1] < math.inf:
        raise InputError(f"band must be two rising frequencies, as in (40, 400), not {band!r}.")
    return float(band[0]), float(band[1])
