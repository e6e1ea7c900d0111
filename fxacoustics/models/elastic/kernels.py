"""Choose the kernels that compute a solid's cell matrices: closed forms, FFCx's or NumPy's.

Solid cells may stand for a thicker or a thinner plate, on the same mesh. A cell's strain is then
split into its mean through the thickness, which stretches and shears the plate, and the rest,
which bends it. A factor t on the thickness scales the first energy by t and the second by t³.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from ufl import Form

from fxacoustics.assembly.batch import CellMatrices, LumpedBatch
from fxacoustics.assembly.hexa8 import Hexa8Batch
from fxacoustics.assembly.pattern import Pattern
from fxacoustics.assembly.site import Site, placement
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.grid import Indices
from fxacoustics.elements.directional import DirectionalHexa8
from fxacoustics.errors import InputError, warn
from fxacoustics.forms import elasticity
from fxacoustics.models.elastic.cells import NO_LAW, Group, exposed_faces, material_symbol
from fxacoustics.models.elastic.constitutive import mass_tensors, remainder
from fxacoustics.models.elastic.strains import mean_gradients, sample
from fxacoustics.parallel import Array

_CHUNK = 256


def stiffness_batches(group: Group) -> list[CellMatrices]:
    """The kernels of a group's stiffness, with any change of its thickness."""
    if group.element not in ("full", "reduced") and getattr(group.element, "kernel", "") != "ufl":
        if group.closed_form:
            data = (group.moduli, group.kernel_weights, group.relief)
            return [Hexa8Batch(group.space, group.number, group.cells, *data), *_remainder(group)]
        warn(
            f"{NO_LAW} So the hex8 cells integrate it by quadrature, and may be far too stiff in "
            "bending. Use degree=2, or add the new term with with_terms. To accept them, choose "
            "element='full', or kernel='ufl' for a directional element."
        )
    if not (changed := group.thickening != 1).any():
        return _by_quadrature(group)
    plates = group.take(changed)
    others = [] if changed.all() else _by_quadrature(group.take(~changed))
    return [*others, dense_batch(plates, lambda part: sample(part).matrices()), *_remainder(plates)]


def _remainder(group: Group) -> list[CellMatrices]:
    """The kernels of the terms of the stiffness form that `group.moduli` leaves out."""
    return _by_quadrature(group, remainder) if group.has_remainder else []


def _by_quadrature(group: Group, part: Callable[[Form], Form] = lambda f: f) -> list[CellMatrices]:
    """FFCx's kernels of the stiffness form, or of a part of it."""
    if not isinstance(element := group.element, DirectionalHexa8):
        rule = group.rule("stiffness")
        return [*group.compile(lambda site: part(group.form("stiffness", site)), rule)]

    def form(some: Group, reduced: list[int], site: Site) -> Form:
        data = (some.material_moduli, element.shares(some.x))
        symbols = (material_symbol(site, each) for each in data)
        rules = (element.measure(axes, placement(site).mesh) for axes in (reduced, ()))
        whole = elasticity.directional_stiffness(site.u, site.v, *symbols, *rules)
        return part(some.scaled("stiffness", site, whole))

    work: list[CellMatrices] = []
    patterns, which = np.unique(group.reduced_axes, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        some = group.take(which == number)
        work += some.compile(functools.partial(form, some, np.flatnonzero(pattern).tolist()))
    return work


def mass_batches(group: Group, lumped: bool) -> list[CellMatrices]:
    """The kernels of a group's mass."""
    work = group.compile(functools.partial(group.form, "mass"), group.rule("mass"))
    if not lumped:
        return [*work]
    tensors = mass_tensors(group.density, np.full((1, 3), np.nan))  # at any position
    inertia = tensors.pop((0, 0), np.eye(3))
    if tensors or np.iscomplexobj(inertia) or inertia[..., ~np.eye(3, dtype=bool)].any():
        raise InputError(
            "The mass in forms/elasticity.py is complex, has gradients or couples the components, "
            "which a lumped mass would lose. Use mass='consistent'."
        )
    return [LumpedBatch(**vars(batch)) for batch in work]


def with_faces(domain: Domain, groups: list[Group]) -> list[Group]:
    """The groups, able to tell which of their cells span a thickness. Collective."""
    exposed = exposed_faces(domain)
    return [dataclasses.replace(group, exposed=exposed[group.number]) for group in groups]


def split_matrices(groups: list[Group], role: str) -> Iterator[tuple[int, Indices, Array]]:
    """The "stretching" or the "bending" in each cell's stiffness, like `Solid.cell_matrices`.

    A cell that spans no thickness counts wholly as bending. In one that does, the remainder of a
    changed form counts as stretching.
    """

    def part_of(plates: Group) -> Array:
        samples = sample(plates)
        mean = mean_gradients(plates, samples)
        part = mean if role == "stretching" else samples.gradients - mean
        return dataclasses.replace(samples, gradients=part).matrices()

    for group in groups:
        spanning, work = group.thickness_axes >= 0, []
        if role == "bending" and not spanning.all():
            work += stiffness_batches(group.take(~spanning))
        if spanning.any():
            plates = group.take(spanning)
            work += [dense_batch(chunk, part_of) for chunk in plates.chunks(_CHUNK)]
            work += _remainder(plates) if role == "stretching" else []
        yield from ((each.number, each.cells, each.tensors()) for each in work)


def dense_batch(group: Group, matrices: Callable[[Group], Array]) -> CellMatrices:
    """Real cell matrices that a NumPy function computes, a few cells at a time."""
    return _DenseBatch(group.space, group.number, group.cells, np.zeros(0), group, matrices)


@dataclass(frozen=True, eq=False)
class _DenseBatch(CellMatrices):
    group: Group
    matrices: Callable[[Group], Array]

    def tensors(self) -> Array:
        return np.concatenate([self.matrices(chunk) for chunk in self.group.chunks(_CHUNK)])

    def scatter(self, pattern: Pattern, data: Array) -> None:
        size = len(pattern.indptr) - 1
        entries = size * np.repeat(np.arange(size), np.diff(pattern.indptr)) + pattern.indices
        for chunk in self.group.chunks(_CHUNK):
            unknowns = (3 * chunk.nodes[:, :, None] + np.arange(3)).reshape(len(chunk.cells), -1)
            places = entries.searchsorted(size * unknowns[:, :, None] + unknowns[:, None])
            np.add.at(data, places, self.matrices(chunk))
