"""Test modes that were read from a file of shapes, and so have no FRFs behind them."""

from dataclasses import dataclass, field
from typing import Any, NoReturn, Self

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import InputError
from fxacoustics.io.archive import Arrays
from fxacoustics.io.curves import Dof, as_dof
from fxacoustics.io.frf.uff_modes import ModeSet
from fxacoustics.measurement.identified import IdentifiedModes
from fxacoustics.measurement.residues import Expansion, Shapes
from fxacoustics.results.frf import FRF
from fxacoustics.results.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class ImportedModes(IdentifiedModes):
    """Modes from a universal file's dataset 55. Their `frf` is blank, and holds the test points."""

    _dofs: tuple[Dof, ...] = field(kw_only=True)
    _values: Array = field(kw_only=True)
    _normalised: bool = field(kw_only=True)

    @property
    def _shapes(self) -> Shapes:
        return Shapes(self._dofs, self._values, self._normalised)

    @property
    def mass_normalised(self) -> bool:
        """Whether the shapes have unit modal mass, which they do if the file gave modal masses."""
        return self._normalised

    def table(self) -> Table:
        """The frequencies, the damping ratios and the labels."""
        formats = {"frequency_hz": ".4f", "damping_ratio": "z.5f"}
        note = f"Read from a file, in {len(self.dofs)} test directions."
        return Table(self._columns(), formats, note)

    def _needs_frfs(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "These modes were read from a file of shapes, which holds no FRFs and no fit. To keep "
            "those, save the result of fx.identify as .npz."
        )

    synthesise = plot = plot_nyquist = plot_stabilisation = _require_kind = _needs_frfs

    def _pack(self) -> tuple[dict[str, Any], Arrays]:
        geometry = self.frf._geometry
        return ModeSet(self.poles, self._dofs, self._values, self._normalised, geometry).pack()

    @classmethod
    def _unpack(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        poles = arrays["poles"]
        points, axes = dict(header["points"]), dict(header["axes"])
        blank = FRF(np.arange(2.0), np.zeros(2), points=points, axes=axes)
        fit = Expansion(poles, np.zeros((len(poles), 1)), np.zeros((3, 1)), 0)
        return cls(
            blank,
            "file",
            fit,
            np.full(len(poles), complex(np.nan, np.nan)),
            None,
            _dofs=tuple(map(as_dof, header["dofs"])),
            _values=arrays["imported_shapes"],
            _normalised=header["mass_normalised"],
        )
