"""Lines that follow a velocity field."""

from typing import Any

import basix
import numpy as np

from fxacoustics.domain.domain import select_faces
from fxacoustics.domain.space import Space
from fxacoustics.domain.validity import jacobians
from fxacoustics.elements.nodal import basis, face_normals
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array


def inlet_seeds(space: Space, velocity: Array, count: int) -> Array:
    """Place seeds just inside the inflow, so that each stands for an equal flux. Collective."""
    x, inflow = map(
        np.concatenate, zip(*space.domain.comm.allgather(_inflow(space, velocity)), strict=True)
    )
    if not len(x):
        raise InputError("No flow enters through the boundary. Give the streamlines' seed points.")
    # Rounded and sorted, so that the seeds do not depend on the number of ranks.
    size = np.ptp(space.domain.bounds, axis=0).max()
    x, inflow = (x / size).round(9) * size, (inflow / inflow.max()).round(6) + 1e-6
    order = np.lexsort(x.T)
    return np.array(_share(x[order], inflow[order], count))


def _inflow(space: Space, velocity: Array) -> tuple[Array, Array]:
    """Points on this rank's boundary where the flow enters, and the flux that each stands for."""
    dim, outer = space.domain.dim, select_faces(space.domain)
    points, fluxes = [np.zeros((0, 3))], [np.zeros(0)]
    assert outer.facets is not None
    for number, part in enumerate(space.domain.parts):
        kind = part.kind
        for facet in np.unique(outer.facets[number]):
            cells = outer.cells[number][outer.facets[number] == facet]
            shape = basix.cell.subentity_types(kind.cell)[-2][facet]
            unit, weights = basix.make_quadrature(shape, 31 if dim == 2 else 4)
            origin, *ends = kind.nodes[kind.faces[facet][:dim]]
            edges = ends - origin
            reference = origin + unit @ edges
            jacobian = jacobians(kind, part.nodes[part.cells[cells], :dim], reference)
            areas = np.abs(np.linalg.det(jacobian)) * np.sqrt(np.linalg.det(edges @ edges.T))
            normal = face_normals(kind)[facet] @ np.linalg.inv(jacobian) * areas[..., None]
            u = basis(space.kinds[number], reference) @ velocity[space.nodes[number][cells]]
            flux = -(u * normal).sum(axis=2)
            # A recovered velocity crosses a wall a little, and that is no inlet.
            steep = flux > 0.5 * np.linalg.norm(u, axis=2) * np.linalg.norm(normal, axis=2)
            # VTK finds a point in a curved cell only if it lies well inside.
            inward = reference + 0.15 * (kind.nodes.mean(axis=0) - reference)
            points.append(part.map(inward, cells)[steep])
            fluxes.append((flux * weights)[steep])
    return np.concatenate(points), np.concatenate(fluxes)


def _share(x: Array, weights: Array, count: int) -> list[Array]:
    """Bisect weighted points into `count` groups of equal weight, and pick each one's middle."""
    if count == 1 or len(x) == 1:
        return [x[np.linalg.norm(x - np.average(x, 0, weights), axis=1).argmin()]]
    order = np.argsort(x[:, np.ptp(x, axis=0).argmax()], kind="stable")
    middles = np.cumsum(weights[order]) - weights[order] / 2
    cut = np.searchsorted(middles, weights.sum() * (count // 2) / count)
    low, high = np.split(order, [np.clip(cut, 1, len(x) - 1)])
    return _share(x[low], weights[low], count // 2) + _share(
        x[high], weights[high], count - count // 2
    )


def trace(grid: Any, seeds: Array) -> list[Array]:
    """Each seed's line through a PyVista grid's "velocity", from upstream to downstream."""
    import pyvista

    halves = []
    for direction in ("backward", "forward"):
        lines = grid.streamlines_from_source(
            pyvista.PolyData(seeds),
            "velocity",
            integration_direction=direction,
            integrator_type=4,
            initial_step_length=0.05,
            max_steps=100_000,
            max_length=100 * grid.length,
            terminal_speed=1e-9 * np.abs(grid["velocity"]).max(),
            compute_vorticity=False,
            interpolator_type="cell",
        )
        numbers = lines.cell_data["SeedIds"] if lines.n_cells else []
        halves.append({n: np.array(lines.get_cell(i).points) for i, n in enumerate(numbers)})
    before, after = halves
    return [
        np.vstack([before.get(n, seed[None])[:0:-1], after.get(n, seed[None])])
        for n, seed in enumerate(seeds)
    ]


def along(grid: Any, lines: list[Array], quantity: str) -> list[tuple[Array, Array]]:
    """The points of each 3D line that lie in a PyVista grid, and a quantity there."""
    import pyvista

    if not lines:
        return []
    probe = pyvista.PolyData(np.vstack(lines)).sample(grid, locator="static_cell")
    ends = np.cumsum(list(map(len, lines)))[:-1]
    values, inside = np.split(probe[quantity], ends), np.split(probe["vtkValidPointMask"] > 0, ends)
    return [(x[kept], v[kept]) for x, v, kept in zip(lines, values, inside, strict=True)]
