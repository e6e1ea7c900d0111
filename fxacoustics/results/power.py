"""Where the power comes from, and where it goes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.base import Result
from fxacoustics.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ACCOUNTS = ("supplied", "dissipated", "incident", "outgoing")


@dataclass(frozen=True, eq=False, repr=False)
class Power(Result):
    """Mean powers at each frequency, in W; in W/m on a 2D mesh with no width.

    Attributes:
        frequencies: In Hz.
        supplied: By each load. An inlet port's is net of the echo. One load may absorb another's.
        dissipated: By each wall, outlet port and damping term.
        incident: In the plane wave that enters at each inlet port.
        outgoing: In the plane wave that leaves at each port.
    """

    frequencies: Array
    supplied: Mapping[str, Array]
    dissipated: Mapping[str, Array]
    incident: Mapping[str, Array] = field(default_factory=dict)
    outgoing: Mapping[str, Array] = field(default_factory=dict)

    _most_rows = 40

    @property
    def imbalance(self) -> Array:
        """All that is supplied less all that is dissipated."""
        zero = np.zeros(len(self.frequencies))
        return sum(self.supplied.values(), zero) - sum(self.dissipated.values(), zero)

    @property
    def transmission_loss(self) -> Array:
        """The incident power over what leaves by the ports where no wave enters, in dB."""
        leaving = [power for name, power in self.outgoing.items() if name not in self.incident]
        if not leaving or not self.incident:
            raise InputError(
                "Transmission loss needs an inlet, fx.Port(incident=1.0), and an outlet, fx.Port()."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(sum(self.incident.values()) / sum(leaving))

    def table(self) -> Table:
        """Every account, and the imbalance."""
        columns = {
            f"{name}_{account}_w": values
            for account in ACCOUNTS
            for name, values in getattr(self, account).items()
        }
        columns["imbalance_w"] = self.imbalance
        formats = {**dict.fromkeys(columns, ".4g"), "frequency_hz": ".6g"}
        return Table({"frequency_hz": self.frequencies, **columns}, formats)

    def plot(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None, title: str = ""
    ) -> "Figure | None":
        """Draw the total supply, and what each term dissipates. Returns the figure, on rank 0."""
        from fxacoustics.plotting.spectra import plot_curves

        if not self.dissipated:
            raise InputError("Nothing dissipates power in this model, so there is none to draw.")
        powers = {"supplied": sum(self.supplied.values()), **self.dissipated}
        with np.errstate(divide="ignore", invalid="ignore"):
            curves = {name: 10 * np.log10(watts / 1e-12) for name, watts in powers.items()}
        label = "power level, dB re 1 pW"
        return self._on_root(
            lambda: plot_curves(self.frequencies, curves, label, path, ax, title, True)
        )
