"""Complex modes and their damping ratios."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxacoustics.atomic import PathLike, check_target
from fxacoustics.checks import whole
from fxacoustics.domain.snapshot import gather, restore
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays, write_archive
from fxacoustics.io.paraview.vtu import write_vtu
from fxacoustics.io.snapshots import pack_snapshot, unpack_snapshot
from fxacoustics.parallel import Array
from fxacoustics.results.fields import checked_points, sample
from fxacoustics.results.modes import Functions
from fxacoustics.results.root import once
from fxacoustics.results.table import Table
from fxacoustics.results.tabular import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class DampedModes(Tabular):
    """Modes that vary as exp(st), by ascending |s|. The methods are collective.

    Attributes:
        eigenvalues: s = −ζω + iω√(1 − ζ²), in 1/s.
        residuals: ‖(K + sC + s²M) x‖ / ‖s²Mx‖ for each mode.
        notes: Remarks that print under the table.
    """

    eigenvalues: NDArray[np.complex128]
    residuals: NDArray[np.float64]
    space: Space | None
    vectors: Array
    quantity: str
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.eigenvalues)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The natural frequencies |s|/2π, in Hz, as a modal test identifies them."""
        return np.abs(self.eigenvalues) / (2 * math.pi)

    @property
    def damped_frequencies(self) -> NDArray[np.float64]:
        """The frequencies of free decay, Im s / 2π, in Hz."""
        return self.eigenvalues.imag / (2 * math.pi)

    @property
    def damping_ratios(self) -> NDArray[np.float64]:
        """ζ = −Re s / |s|. A negative one belongs to a mode that grows."""
        return -self.eigenvalues.real / np.abs(self.eigenvalues)

    @functools.cached_property
    def shapes(self) -> Sequence[Any]:
        """A complex DOLFINx Function for each mode, with |xᴴMx| = 1 and as real as it can be."""
        return Functions(self._space, self.vectors, "mode")

    @property
    def _space(self) -> Space:
        if self.space is None:
            raise InputError("The model has no mesh. Read its unknowns with at([0, 1, ...]).")
        return self.space

    def at(self, points: ArrayLike) -> Array:
        """The shapes at points, with shape (modes, points), and then components for a vector."""
        return sample(
            self.space, self.vectors, checked_points(self.space, points, *self.vectors.shape)
        )

    def table(self) -> Table:
        """The frequencies, damping ratios and residuals."""
        columns = {
            "frequency_hz": self.frequencies,
            "damped_frequency_hz": self.damped_frequencies,
            "damping_ratio": self.damping_ratios,
        }
        return Table(
            {"mode": range(len(self)), **columns, "residual": self.residuals},
            {**dict.fromkeys(columns, ".6f"), "residual": ".1e"},
            "\n".join(self.notes),
        )

    def _titled(self, index: int) -> tuple[int, str]:
        number = whole("The mode's number", index, -len(self), len(self) - 1) % len(self)
        f, ratio = self.frequencies[number], 100 * self.damping_ratios[number]
        return number, f"Mode {number}: {f:.6g} Hz, {ratio:.3g} % of critical"

    def plot(self, index: int, path: PathLike | None = None, **view: Any) -> Any:
        """Draw one mode's real part. `view` takes `ax` and the other keywords of `Modes.plot`."""
        from fxacoustics.plotting.fields import plot_field

        number, title = self._titled(index)
        options = {"title": title, "label": f"relative {self.quantity}", "relative": True, **view}
        snapshot = gather(self._space, self.vectors[:, number])
        return once(lambda: plot_field(snapshot, path, **options))

    def save(self, path: PathLike) -> None:
        """Write the shapes to .vtu, the table to .csv, or all to .npz, which `fx.load` reopens."""
        once(lambda: check_target(path, (".vtu", ".csv", ".npz")))
        suffix = str(path).lower()[-4:]
        if suffix == ".csv":
            super().save(path)
        elif suffix == ".vtu":
            snapshot: Any = gather(self._space, self.vectors)
            names = [f"mode_{number}" for number in range(len(self))]
            extras = {"frequencies_hz": self.frequencies, "damping_ratios": self.damping_ratios}
            once(lambda: write_vtu(path, snapshot, names, extras))
        else:
            snapshot = self.space and gather(self.space, self.vectors)
            once(lambda: write_archive(path, "damped_modes", *self._pack(snapshot)))

    def _pack(self, snapshot: Any) -> tuple[dict[str, Any], Arrays]:
        header, arrays = pack_snapshot(snapshot) if snapshot else ({}, {"values": self.vectors})
        header |= {"quantity": self.quantity, "notes": self.notes}
        return header, arrays | {"eigenvalues": self.eigenvalues, "residuals": self.residuals}

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        space, vectors = None, arrays["values"]
        if "cells" in header:
            space, vectors = restore(unpack_snapshot(header, arrays))
        words = (header["quantity"], tuple(header["notes"]))
        return cls(arrays["eigenvalues"], arrays["residuals"], space, vectors, *words)
