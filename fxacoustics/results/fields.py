"""The solutions of a sweep: whole fields in a compressed form, or their values at probes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from fxacoustics.checks import require_readings
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.locate import as_points
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.io.snapshots import pack_columns, unpack_columns
from fxacoustics.linalg.span import times
from fxacoustics.parallel import Array
from fxacoustics.results.observation import Probe
from fxacoustics.results.parts import homes


@dataclass(frozen=True, eq=False)
class Piece:
    """The fields at some frequencies, as combinations of a few vectors.

    Attributes:
        rows: The frequencies' numbers.
        basis: Local columns.
        coordinates: Shape (frequencies, columns, loads). The response is the sum over the loads.
    """

    rows: Array
    basis: Array
    coordinates: Array

    def read(self, probe: Probe) -> Array:
        """The values, shape (frequencies, loads, points), and then components. Collective."""
        return np.tensordot(self.coordinates, probe(self.basis.T), (1, 0))

    def compact(self) -> "Piece":
        """The same, as the fields themselves if those are fewer than the columns."""
        count, size, loads = self.coordinates.shape
        if size <= count * loads:
            return self
        fields = times(self.basis, np.hstack(list(self.coordinates)))
        picks = np.eye(count * loads).reshape(count, loads, -1).swapaxes(1, 2)
        return Piece(self.rows, fields, picks)


@dataclass(frozen=True, eq=False)
class Fields:
    """The field at every frequency. The methods are collective.

    Attributes:
        space: Where the fields live; None for a model without a mesh.
        pieces: Together they hold each frequency once.
        shapes: The local shapes of the modes whose contributions are known.
    """

    space: FieldSpace | None
    pieces: Sequence[Piece]
    shapes: Array | None = None

    def read(self, points: ArrayLike) -> "Readings":
        """The values at some points."""
        rows = sum(len(piece.rows) * piece.coordinates.shape[2] for piece in self.pieces)
        probe = Probe.on(self.space, points, len(self.pieces[0].basis), rows)
        values = np.concatenate([piece.read(probe) for piece in self.pieces])
        order = np.argsort(np.concatenate([piece.rows for piece in self.pieces]))
        shapes = None if self.shapes is None else probe(self.shapes.T)
        return Readings(probe.points, values[order], shapes)

    def vector(self, row: int) -> Array:
        """The local field at one frequency."""
        piece = next(piece for piece in self.pieces if row in piece.rows)
        coordinates = piece.coordinates[piece.rows == row][0].sum(axis=1)
        return times(piece.basis, coordinates.astype(complex))

    def pack(self) -> Packed:
        """An archive's header entries and arrays, on rank 0."""
        extra = [] if self.shapes is None else [self.shapes]
        columns = np.hstack([*(piece.basis for piece in self.pieces), *extra])
        header, arrays = pack_columns(self.space, columns)
        if any(map(np.iscomplexobj, extra)):
            header["complex_shapes"] = True
        for number, piece in enumerate(self.pieces):
            arrays |= {f"rows_{number}": piece.rows, f"coordinates_{number}": piece.coordinates}
        return header | {"pieces": len(self.pieces), "shapes": bool(extra)}, arrays

    @classmethod
    def unpack(cls, header: Header, arrays: Arrays) -> "Fields":
        """Undo `pack`."""
        space, columns = unpack_columns(header, arrays)
        pieces = []
        for number in range(header["pieces"]):
            coordinates = arrays[f"coordinates_{number}"]
            if len(coordinates) != len(arrays[f"rows_{number}"]):
                raise ValueError("Some frequencies have no coordinates.")
            basis, columns = np.split(columns, [coordinates.shape[1]], axis=1)
            pieces.append(Piece(arrays[f"rows_{number}"], basis, coordinates))
        shapes = columns if header.get("complex_shapes") else columns.real
        return cls(space, pieces, shapes if header["shapes"] else None)


@dataclass(frozen=True, eq=False)
class Readings:
    """Values at some points.

    Attributes:
        points: Shape (points, 3); or numbers of unknowns, for a model without a mesh.
        values: Shape (frequencies, loads, points), and then components.
        shapes: The modes' values, shape (modes, points), and then components.
    """

    points: Array
    values: Array
    shapes: Array | None = None

    def pick(self, points: ArrayLike) -> "Readings | None":
        """The readings at some of the points, or None if one of them is not among these."""
        wanted = np.atleast_1d(points) if self.points.ndim == 1 else as_points(points, 1)
        if wanted.ndim != self.points.ndim or wanted.dtype.kind not in "iuf":
            return None
        if not (len(self.points) and np.isfinite(wanted).all()):
            return None
        from scipy.spatial import KDTree  # loaded late, to keep start-up quick

        tree = KDTree(self.points.reshape(len(self.points), -1))
        gaps, chosen = tree.query(wanted.reshape(len(wanted), tree.m), p=np.inf)
        if (gaps > 1e-12 * np.abs(self.points).max()).any():
            return None
        require_readings(self.values[:, :, 0].size, len(chosen))
        shapes = None if self.shapes is None else self.shapes[:, chosen]
        return Readings(self.points[chosen], self.values[:, :, chosen], shapes)


def read_fields(parts: Sequence[Fields], points: ArrayLike, own_modes: bool = False) -> Readings:
    """Read each point in the first of several fields that holds it. Collective.

    Args:
        parts: Fields of one quantity, on different meshes.
        points: Where to read.
        own_modes: Whether each part has modes of its own, which are then listed one part after
            another. Otherwise the parts share their modes.
    """
    if len(parts) == 1:
        return parts[0].read(points)
    x, owners = homes([part.space for part in parts if part.space], points)
    found = [part.read(x[owners == number]) for number, part in enumerate(parts)]
    order = np.argsort(np.argsort(owners, kind="stable"))
    values = np.concatenate([each.values for each in found], axis=2)[:, :, order]
    if not (shapes := [each.shapes for each in found if each.shapes is not None]):
        return Readings(x, values)
    joined = scipy.linalg.block_diag(*shapes) if own_modes else np.concatenate(shapes, axis=1)
    return Readings(x, values, joined[:, order])
