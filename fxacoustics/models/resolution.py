"""Warn when a mesh does not resolve the shortest wave in some region.

The functions that take a domain are collective.
"""

import contextlib
import contextvars
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.domain.domain import Domain, select_cells
from fxacoustics.domain.part import Part
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import warn
from fxacoustics.parallel import Array

# The cells needed for each wavelength, by degree. With fewer, a fluid's frequencies are over 2 %
# too high. Degree 1 has the customary six, at which they are 4.5 % too high.
CELLS_FOR_MODES = {1: 6.0, 2: 2.2, 3: 1.25}
# A forced response needs more, since the error of the phase adds up along the wave.
CELLS_PER_WAVELENGTH = {1: 8.0, 2: 3.0, 3: 5 / 3}
_WORST_CELL = 2.0  # a single cell may be this many times too long
_REGIONS_CHECKED = 64  # each costs a pass over the mesh

_muted = contextvars.ContextVar("muted", default=False)


@dataclass(frozen=True, eq=False)
class Wave:
    """The shortest wave in some cells, at one frequency.

    Attributes:
        name: What a message calls it, such as "the sound in 'wool'".
        cells: Where it travels.
        lengths: Its wavelength in m: one number, or for each part one for each of those cells.
        needed: How many cells a wavelength needs.
    """

    name: str
    cells: Selection
    lengths: float | Sequence[Array]
    needed: float


@contextlib.contextmanager
def coarse_on_purpose() -> Iterator[None]:
    """Mute the warning of a coarse mesh, as when its error is being estimated anyway."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def warn_of_coarse_mesh(f: float, details: str) -> str | None:
    """Give the warning, unless it is muted, and return its text."""
    if _muted.get():
        return None
    message = f"The mesh is too coarse for {f:.5g} Hz: {details}"
    warn(message)
    return message


def place_of(medium: object, media: Any) -> str:
    """Name a medium's region for a message, as " in 'wool'", if `media` is a dict by region."""
    pairs = media.items() if isinstance(media, Mapping) else ()
    return next((f" in {k!r}" for k, each in pairs if k is not ... and each == medium), "")


def check_waves(domain: Domain, waves: Sequence[Wave], f: float, unit: str = " m") -> str | None:
    """Warn of the wave that the mesh resolves worst, if it is unresolved. Returns the warning."""
    found = [(*_coarseness(domain, wave), wave) for wave in waves]
    excess, wavelength, wave = max(found, key=lambda each: each[0], default=(0.0, 0.0, None))
    if wave is None or excess <= 1:
        return None
    size = wavelength / wave.needed
    return warn_of_coarse_mesh(
        f,
        f"{wave.name} has a wavelength of {wavelength:.3g}{unit}, which needs cells under "
        f"{size:.3g}{unit}, and they are about {excess * size:.3g}{unit}. Modes come out too high "
        "or are missing, and levels are wrong. Refine the mesh or raise the degree, and check the "
        "length unit.",
    )


def _coarseness(domain: Domain, wave: Wave) -> tuple[float, float]:
    """Return the ratio of the cells' size to the size needed, and the shortest wavelength.

    The size is a mean that is weighted as the error is, so a few long cells do not decide it,
    unless they are far too long.
    """
    comm, chosen = domain.comm, wave.cells.cells
    by_part: Any = [wave.lengths] * len(chosen) if isinstance(wave.lengths, float) else wave.lengths
    lengths = np.concatenate(
        [np.broadcast_to(each, len(cells)) for each, cells in zip(by_part, chosen, strict=True)]
    )
    shortest = min(comm.allgather(lengths.min(initial=math.inf)))
    if not math.isfinite(shortest):
        return 0.0, shortest
    axes = _wide_axes(domain, shortest / 2)
    sizes = [
        _cell_sizes(part, cells, axes) for part, cells in zip(domain.parts, chosen, strict=True)
    ]
    ratios = np.concatenate(sizes) * wave.needed / lengths
    worst = max(comm.allgather(ratios.max(initial=0)))
    if worst <= 1:
        return worst, shortest
    volumes = np.concatenate(wave.cells.pick([part.volumes for part in domain.parts]))
    total, volume = comm.allreduce(np.array([volumes @ (ratios / worst) ** 4, volumes.sum()]))
    mean = worst * (total / volume) ** 0.25
    return float(worst if worst > _WORST_CELL else mean), shortest


def _wide_axes(domain: Domain, width: float) -> Array:
    """Find the principal axes along which the mesh is wider than `width`, in columns.

    No wave fits across the others, so a cell's length along them does not matter.
    """
    comm = domain.comm
    # A sample of the cells finds the axes as well as all would.
    x = np.vstack([part.x[part.cells[:: len(part) // 2000 + 1].ravel()] for part in domain.parts])
    padded = np.column_stack([x, np.ones(len(x))])
    moments = comm.allreduce(padded.T @ padded)
    spread = moments[:3, :3] - np.outer(moments[3, :3], moments[3, :3]) / moments[3, 3]
    axes = np.linalg.eigh(spread)[1]
    along = np.vstack([part.x for part in domain.parts]) @ axes
    ends = comm.allgather((along.min(0, initial=np.inf), along.max(0, initial=-np.inf)))
    return axes[:, np.max(ends, axis=0)[1] - np.min(ends, axis=0)[0] > width]


def _cell_sizes(part: Part, cells: Array, axes: Array) -> Array:
    """Measure each cell in its longest direction among `axes`. For a box, that is a side."""
    ends = np.array(part.kind.topology[1])
    corners = (part.x @ axes)[part.cells[cells, : part.kind.corners]]
    edges = corners[:, ends[:, 1]] - corners[:, ends[:, 0]]
    spread = edges.mT @ edges / 2 ** (part.kind.dim - 1)
    # tr S⁴ / tr S³ is within a few percent of the largest eigenvalue, and is much quicker.
    square = spread @ spread
    fourth, third = (np.einsum("cij,cij->c", square, each) for each in (square, spread))
    return np.sqrt(np.divide(fourth, third, out=np.zeros(len(cells)), where=third > 0))


def check_diagonals(
    space: Space, skipped: Array, stiffness: Any, mass: Any, f: float
) -> str | None:
    """Warn of a coarse mesh where only the owned diagonals of K and M are known.

    Returns the warning, if there is one. The unknowns in the local mask `skipped` do not count.
    """
    layout = space.layout
    # At six nodes to a wavelength, a node's inertia is about a third of its stiffness.
    coarse = np.where((2 * np.pi * f) ** 2 * mass > stiffness / 3, 1, -1)
    votes = coarse * (stiffness > 0) * ~skipped[: layout.owned]
    for name in [None, *list(space.domain.named.cells)[:_REGIONS_CHECKED]]:
        nodes = space.nodes_in(select_cells(space.domain, name))
        if layout.sum(votes @ nodes.repeat(space.components)[: layout.owned]) > 0:
            return warn_of_coarse_mesh(
                f,
                f"{'it' if name is None else repr(name)} has under six nodes to a wavelength. "
                "Refine it or raise the degree, and check the length unit.",
            )
    return None
