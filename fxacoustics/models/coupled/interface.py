"""Find where a structure touches a fluid, and assemble the matrix that couples them."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import ufl

from fxacoustics.assembly.integrands import abstract_mesh, arguments, coefficients
from fxacoustics.domain.locate import locate
from fxacoustics.domain.overlaps import Scale, face_areas, overlaps
from fxacoustics.domain.surfaces import Surface
from fxacoustics.errors import InputError, MeshError, warn
from fxacoustics.forms import coupling
from fxacoustics.parallel import Array

_TIGHT = 1e-3  # a gap under this share of a face's size is a mesh file's round-off
_SAMPLED = 2000  # how many of a structure's faces are looked for inside the fluid
SLACK = 0.02  # the share of an area by which two meshes of one curved panel may differ


class Interface:
    """The pairs of faces in which two surfaces touch. Every rank holds them all. Collective.

    Faces touch if they are no farther apart than two facetings of one curved surface would be,
    or than `gap`.

    Args:
        fluid: The fluid's surface.
        structure: The structure's.
        names: Face regions of the fluid, which the structure must cover. Without any, all the
            faces that touch are joined.
        allowed: A mask of the structure's faces that may be joined.
        gap: A distance to bridge, in m.
        label: What messages call the fluid.

    Attributes:
        areas: The area of each of the fluid's faces.
        covered: How much of each area is joined to the structure.
        gap: The greatest distance between joined faces.
        reciprocal: Whether the two forms of forms/coupling.py are each other's transposes.
    """

    def __init__(
        self,
        fluid: Surface,
        structure: Surface,
        names: Sequence[str],
        allowed: Array,
        gap: float,
        label: str,
    ) -> None:
        self.fluid, self.structure, self._label = fluid, structure, label
        self.areas = face_areas(fluid)
        self._find_pairs(gap)
        regions = {name: fluid.within(name) for name in names}
        wanted = np.any(list(regions.values()), axis=0) if names else np.ones(len(fluid), bool)
        self._eligible = wanted[self._wet] & allowed[self._dry]
        self._touches = self._touching(gap)
        self._joined = self._touches & self._eligible
        self.covered = self._by_face(self._joined)
        self.gap = float(self._gaps[self._joined & self._sizeable].max(initial=0))
        for name, region in regions.items():
            self._check_cover(name, region)
        self._check_immersion()
        if not names:
            self._check_contact()
        if (twice := self.covered > (1 + SLACK) * self.areas).any():
            raise MeshError(
                f"The structure covers {label} twice at {self._place(twice.argmax())}. "
                "Remove the doubled faces, or lower gap."
            )

    def _find_pairs(self, gap: float) -> None:
        fluid, structure = self.fluid, self.structure
        self.reciprocal = True

        def swept(x: Array, normal: Array) -> Array:
            load, volume = _weights(x, normal)
            self.reciprocal &= bool(np.abs(load - volume).max() <= 1e-12 * np.abs(volume).max())
            return volume

        found = _all_overlaps(fluid, structure, gap, swept)
        self._wet, self._dry = (
            np.concatenate([np.zeros(0, int), *(each[side] for each in found)]) for side in (0, 1)
        )
        self._areas, self._gaps, self._tilts = (
            np.concatenate([np.zeros(0), *(getattr(each[2], name) for each in found)])
            for name in ("areas", "gaps", "tilts")
        )
        self._blocks = {"swept_volume": [each[2:] for each in found]}
        if not self.reciprocal:
            found = _all_overlaps(fluid, structure, gap, lambda *at: _weights(*at)[0])
        self._blocks["pressure_load"] = [each[2:] for each in found]
        self._sizes = np.maximum(fluid.each("sizes")[self._wet], structure.each("sizes")[self._dry])
        dry_areas = face_areas(structure)
        self._sizeable = self._areas > 1e-3 * np.minimum(
            self.areas[self._wet], dry_areas[self._dry]
        )

    def _touching(self, gap: float) -> Array:
        """A mask of the pairs in contact. A face that is covered tightly takes no looser pair."""
        # A chord lies within (its length) × (the angle at its end) / 4 of its arc.
        tilts = np.zeros(len(self._wet))
        for faces, count in ((self._wet, len(self.fluid)), (self._dry, len(self.structure))):
            greatest = np.zeros(count)
            np.maximum.at(greatest, faces, self._tilts * self._sizeable)
            tilts = np.maximum(tilts, greatest[faces])
        tight = self._eligible & (self._gaps <= _TIGHT * self._sizes)
        loose = self._gaps <= np.maximum(self._sizes * (_TIGHT + tilts / 2), 1.001 * gap)
        full = self._by_face(tight) > (1 - 1e-6) * self.areas
        return tight | (loose & ~full[self._wet])

    def _by_face(self, pairs: Array) -> Array:
        return np.bincount(self._wet, self._areas * pairs, len(self.fluid))

    def _place(self, face: int | np.integer) -> list[float]:
        return self.fluid.each("centres")[face].round(6).tolist()

    def _gap_among(self, faces: Array, unused: bool = False) -> str:
        """Describe the gap in front of some bare faces, if the structure is near."""
        bare = faces & (self.covered < (1 - SLACK) * self.areas)
        near = np.flatnonzero(bare[self._wet] & self._eligible & ~self._joined & self._sizeable)
        if unused:
            near = near[~np.isin(self._dry[near], self._dry[self._joined & self._sizeable])]
        if not len(near):
            return ""
        nearest = np.full(len(self.fluid), np.inf)
        np.minimum.at(nearest, self._wet[near], self._gaps[near])
        face = np.where(np.isfinite(nearest), nearest, -1).argmax()
        return (
            f"There is a gap of {nearest[face]:.3g} m between the structure and {self._label} at "
            f"{self._place(face)}. Move one mesh, or bridge it with gap={1.1 * nearest[face]:.2g}."
        )

    def _check_cover(self, name: str, region: Array) -> None:
        missing = np.where(region, self.areas - self.covered, 0)
        share = missing.sum() / self.areas[region].sum()
        text = (
            f"The structure leaves {100 * share:.3g} % of the interface {name!r} uncovered, "
            f"as at {self._place(missing.argmax())}."
        )
        if share > SLACK or (missing > self.areas / 2).any():
            remedy = "Extend it, name a smaller region, or name none to join only what touches."
            raise MeshError(f"{text} {self._gap_among(region) or remedy}")
        if share > _TIGHT:
            warn(f"{text} That part is rigid.")

    def _check_immersion(self) -> None:
        """Warn if faces of the structure have fluid cells on both sides, and no wall to join."""
        structure, domain = self.structure, self.fluid.space.domain
        near = np.isin(np.arange(len(structure)), self._dry[self._touches & self._sizeable])
        centres = structure.each("centres")
        low, high = domain.bounds
        faces = np.flatnonzero(~near & ((centres > low) & (centres < high)).all(axis=1))
        faces = faces[:: len(faces) // _SAMPLED + 1]
        if not len(faces):
            return
        reach = structure.each("directions")[faces] * structure.each("sizes")[faces, None] / 4
        points = np.vstack([centres[faces] + reach, centres[faces] - reach])
        found = np.concatenate([hits.points for hits in locate(domain, points, strict=False)])
        sides = domain.comm.allreduce(np.bincount(found % len(faces), minlength=len(faces)))
        if (sides == 2).any():
            place = centres[faces[sides.argmax()]].round(6).tolist()
            warn(
                f"Part of the structure lies inside {self._label}, as at {place}, and sound passes "
                "through it. To join a thin partition, mark the fluid's faces there with "
                "inner=True and give them fx.Rigid(). Cut a thick body out of the fluid's mesh."
            )

    def _check_contact(self) -> None:
        everywhere = np.ones(len(self.fluid), bool)
        if not (self._joined & self._sizeable).any():
            ours, theirs = (s.space.domain.bounds.round(9) for s in (self.structure, self.fluid))
            raise MeshError(
                self._gap_among(everywhere)
                or f"The structure does not touch {self._label}: there is a gap, or they overlap. "
                f"It runs from {ours[0].tolist()} to {ours[1].tolist()}, and the fluid from "
                f"{theirs[0].tolist()} to {theirs[1].tolist()}. Check the positions and the units."
            )
        if text := self._gap_among(everywhere, unused=True):
            warn(f"{text} That wall is now rigid.")

    def pairs(self, wet: Array | None = None, dry: Array | None = None) -> Array:
        """A mask of the joined pairs, among some faces of the fluid or of the structure."""
        chosen = self._joined if wet is None else self._joined & wet[self._wet]
        return chosen if dry is None else chosen & dry[self._dry]

    def area(self, pairs: Array) -> float:
        """The area of some pairs."""
        return float(self._areas[pairs].sum())

    def matrix(self, pairs: Array, form: str = "swept_volume") -> scipy.sparse.csr_array:
        """A coupling form over some pairs, from the structure's global unknowns to the fluid's."""
        left, right = (
            scipy.sparse.vstack([faces.trace for faces in side.groups], "csr")
            for side in (self.fluid, self.structure)
        )
        entries, done = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))], 0
        for each, row, column in self._blocks[form]:
            kept = pairs[done : done + len(each.wet)]
            done += len(each.wet)
            if not kept.any():
                continue
            _, height, width = each.blocks.shape
            rows = row + height * each.wet[kept, None] + np.arange(height)
            columns = column + width * each.dry[kept, None] + np.arange(width)
            layout = (np.arange(len(rows)), np.arange(len(rows) + 1))
            blocks = scipy.sparse.bsr_array((each.blocks[kept], *layout), (rows.size, columns.size))
            part = (
                left[rows.ravel()].T.tocsr() @ (blocks.tocsr() @ right[columns.ravel()])
            ).tocoo()
            entries.append((part.data, part.row, part.col))
        data, *places = map(np.concatenate, zip(*entries, strict=True))
        return scipy.sparse.csr_array((data, tuple(places)), (left.shape[1], right.shape[1]))


def _weights(x: Array, normal: Array) -> list[Array]:
    """The vectors w of ∫ q w·u dS in `pressure_load` and `swept_volume`. As shipped, both are n."""
    mesh = abstract_mesh(x.shape[-1])
    n, ds = ufl.FacetNormal(mesh), ufl.Measure("ds", mesh)
    (u, v), (p, q) = arguments(mesh, vector=True), arguments(mesh, vector=False)
    weights: list[Array] = []
    for form in (coupling.pressure_load(p, v, n, ds), coupling.swept_volume(u, q, n, ds)):
        tensors = coefficients(form, {n: normal, ufl.SpatialCoordinate(mesh): x})
        weight = tensors.pop((0, 0), np.zeros((1, 1))).sum(axis=-2 if weights else -1)
        if tensors or np.iscomplexobj(weight) or not np.isfinite(weight).all():
            raise InputError(
                "Between two meshes, a form of forms/coupling.py must be ∫ q w·u ds, where w is "
                "real and depends on the normal and the position alone. Take out its gradients, "
                "cell sizes and complex numbers."
            )
        weights.append(np.broadcast_to(weight, x.shape))
    return weights


def _all_overlaps(fluid: Surface, structure: Surface, gap: float, weight: Scale) -> list[tuple]:
    """Each chunk of overlaps: its faces' numbers, the chunk, and its traces' first rows."""
    return [
        (each.wet + wet, each.dry + dry, each, row, column)
        for a, wet, row in _numbered(fluid)
        for b, dry, column in _numbered(structure)
        for each in overlaps(a, b, gap, weight)
    ]


def _numbered(surface: Surface) -> list[tuple]:
    """Each group of faces, with the numbers of its first face and of its trace's first row."""
    faces = np.cumsum([0, *(len(group.x) for group in surface.groups)])
    rows = np.cumsum([0, *(group.trace.shape[0] for group in surface.groups)])
    return list(zip(surface.groups, faces, rows, strict=False))
