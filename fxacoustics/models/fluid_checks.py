"""Checks of a fluid's mesh and walls against the frequencies that are solved.

The functions that take a domain are collective.
"""

import math
from typing import Any

import numpy as np

from fxacoustics.compat import dolfinx
from fxacoustics.conditions.acoustic import Impedance, TransferImpedance
from fxacoustics.conditions.values import evaluate, variables
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.patches import at_corners, face_measures
from fxacoustics.domain.regions import Selection, selected_corners
from fxacoustics.errors import warn
from fxacoustics.materials.fluid import Property, checked
from fxacoustics.parallel import Array, together

_NORMALISED = 25.0  # Z/ρc of a real lining is below this, and Z in Pa·s/m is above it
_FAR_FIELD = 10.0  # the kR beyond which a curved port reflects less than 5 % of a spherical wave


def in_cells(domain: Domain, name: str, value: Property, cells: Selection) -> list[Array]:
    """Evaluate a fluid's property in some cells: an array for each part. Errors call it `name`."""
    if isinstance(value, dolfinx.fem.Function):
        nodal, space = value.x.array.real, value.function_space
        if space.mesh is domain.parts[0].mesh:
            return [nodal[space.dofmap.list[cells.cells[0]]].min(axis=1)]
        value = min(domain.comm.allgather(nodal.min(initial=np.inf)))
    elif isinstance(value, dolfinx.fem.Constant):
        value = float(value.value.real)
    with together(domain.comm):
        value = checked(name, value)
        return [
            np.broadcast_to(value(part.centres[rows].T) if callable(value) else value, len(rows))
            for part, rows in zip(domain.parts, cells.cells, strict=True)
        ]


def warn_if_normalised(name: str, condition: Any, frequencies: Array, rho_c: float) -> None:
    """Warn of an impedance so far below ρc that it is probably Z/ρc. Not collective."""
    if not isinstance(condition, Impedance | TransferImpedance):
        return
    if set(variables(condition.value)) - {"f"}:
        return
    sample = np.unique(frequencies)[:: len(frequencies) // 16 + 1].tolist()
    z = np.array([evaluate(f"The impedance on {name!r}", condition.value, f=f) for f in sample])
    # A pipe's open end has a small impedance too, but that is nearly all reactance.
    lining = (np.abs(z) < min(_NORMALISED, 0.06 * rho_c)) & (np.abs(z) > 0.02)
    if lining.all() and (z.real > 0.1 * np.abs(z.imag)).any():
        warn(
            f"The {type(condition).__name__} on {name!r} is only {np.abs(z).max():.3g} Pa·s/m, "
            f"where the fluid's ρc is {rho_c:.4g}, so it acts nearly as an opening. If the value "
            "is Z/ρc, multiply it by ρc."
        )


def warn_if_curved(domain: Domain, name: str, faces: Selection, wavelength: float) -> None:
    """Warn of a curved port that is too near its centre to absorb a spreading wave."""
    _, normals = face_measures(domain.parts, faces, rough=True)
    highest, lowest = (
        at_corners(domain.parts, faces, normals, f) for f in (np.maximum, np.minimum)
    )
    bent = normals[(highest - lowest).max(axis=(1, 2), initial=0) > 1e-3]
    bent = np.vstack(domain.comm.allgather(bent))
    if not len(bent) or np.ptp(bent, axis=0).max() < 0.3:
        return
    ids = selected_corners(domain.parts, faces)
    x = [part.x[np.isin(part.node_ids, own)] for part, own in zip(domain.parts, ids, strict=True)]
    radius = np.ptp(np.vstack(domain.comm.allgather(np.vstack(x))), axis=0).max() / 2
    if 2 * math.pi * radius / wavelength < _FAR_FIELD:
        warn(
            f"The port {name!r} is not flat. A Port absorbs plane waves, and this one, about "
            f"{radius / wavelength:.2g} wavelengths from its centre, reflects a spreading wave. "
            "To stand for the open air it must be two wavelengths away; or, on a sphere of radius "
            "R round the source, use fx.Admittance(lambda f: 1 + c / (2j * np.pi * f * R))."
        )
