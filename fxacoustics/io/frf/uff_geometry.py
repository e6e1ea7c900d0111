"""The test points of a universal file: their positions and their local axes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io.coordinates import GLOBAL, CoordinateSystem
from fxacoustics.io.frf.uff_datasets import DamageError, Dataset
from fxacoustics.parsing.messages import shortlist

NODES, SYSTEMS = (15, 781, 2411), (18, 2420)
_KINDS = {0: "R", 1: "C", 2: "S"}  # rectangular, cylindrical and spherical systems

type Point = int | str


@dataclass(frozen=True, eq=False)
class TestGeometry:
    """Test points.

    Attributes:
        points: Their global coordinates, in metres.
        axes: For those measured in local axes, the local x, y and z as rows of global vectors.
        doubts: For some points, why the above may be wrong. Each has {} for the points' names.
    """

    points: dict[Point, Array] = field(default_factory=dict)
    axes: dict[Point, Array] = field(default_factory=dict)
    doubts: dict[Point, str] = field(default_factory=dict)

    def add(
        self, point: Point, place: Array, axes: Array | None = None, doubt: str | None = None
    ) -> None:
        """Add a point. A later definition replaces an earlier one."""
        if point in self.points and not np.allclose(self.points[point], place, 1e-4, 1e-9):
            doubt = "test point {} has two positions, and the last is used. Pass points=."
        self.points[point] = place
        self.axes.pop(point, None)
        if axes is not None and not np.allclose(axes, np.eye(3), atol=1e-5):
            self.axes[point] = axes
        if doubt:
            self.doubts[point] = doubt

    def pack(self) -> dict[str, Any]:
        """The points and axes, for the header of an archive."""
        parts = {"points": self.points, "axes": self.axes}
        return {name: [(k, x.tolist()) for k, x in part.items()] for name, part in parts.items()}

    def doubts_about(self, measured: Iterable[Point]) -> list[str]:
        """What the user should know about the points that were measured."""
        local = (
            "it gives test point {} in local axes. The directions in names and shapes are along "
            "those. Correlation, labels and plots turn them into the global axes."
        )
        found: dict[str, list[str]] = {}
        for point in dict.fromkeys(measured):
            for doubt in filter(None, (self.doubts.get(point), local * (point in self.axes))):
                found.setdefault(doubt, []).append(str(point))
        return [doubt.format(shortlist(points)) for doubt, points in found.items()]


def read_geometry(datasets: list[tuple[Dataset, float]]) -> TestGeometry:
    """Read the nodes and coordinate systems among datasets, each given with its unit of length."""
    systems, geometry = read_systems(datasets), TestGeometry()
    is_global = {label: system.is_global for label, system in systems.items()}
    for dataset, length in datasets:
        if dataset.number not in NODES:
            continue
        numbers = dataset.numbers()
        if len(numbers) % 7 or not np.isfinite(numbers).all():
            raise DamageError(f"a node in dataset {dataset.number} does not have its seven numbers")
        for row in numbers.reshape(-1, 7):
            node, defining, moving = map(int, row[:3])
            doubt, place = None, length * row[4:]
            if any(label > 1 and label not in systems for label in (defining, moving)):
                doubt = (
                    "test point {} refers to a coordinate system that the file does not define, "
                    "and is read as global. Export the geometry with its coordinate systems."
                )
            if not is_global.get(defining, True):
                if dataset.number != 2411:
                    place = systems[defining].to_global(row[4:], length)
                else:
                    doubt = (
                        "test point {} names a local system for its position. Dataset 2411 holds "
                        "global positions, and is read so. Pass points= if they are local."
                    )
            axes = None if is_global.get(moving, True) else systems[moving].axes_at(place)
            geometry.add(node, place, axes, doubt)
    return geometry


def read_systems(datasets: list[tuple[Dataset, float]]) -> dict[int, CoordinateSystem]:
    """The coordinate systems among datasets, each given with its unit of length, by label."""
    systems: dict[int, CoordinateSystem] = {}
    pending = {}  # those of dataset 18, each defined by three points in another system
    for dataset, length in datasets:
        if dataset.number not in SYSTEMS:
            continue
        first, size = (0, 4) if dataset.number == 18 else (2, 6)
        for start in range(first, len(dataset.lines) - size + 1, size):
            label, form, *rest = map(int, dataset.numbers(start, start + 1))
            rows = dataset.numbers(start + 2, start + size).reshape(size - 1 - first // 2, 3)
            if form not in _KINDS:
                continue  # its points are reported as having no system
            if dataset.number == 18:
                pending[label] = form, rest[0], rows, length
            elif np.allclose(rows[:3] @ rows[:3].T, np.eye(3), atol=1e-2):
                systems[label] = CoordinateSystem(length * rows[3], rows[:3], _KINDS[form])
    while ready := [k for k, (_, base, *_) in pending.items() if base == k or base not in pending]:
        for label in ready:
            form, base, rows, length = pending.pop(label)
            reference = systems.get(base, GLOBAL if base <= 1 or base == label else None)
            if reference is None:
                continue
            origin, on_x, in_xz = reference.to_global(rows, length)
            x, y = on_x - origin, np.cross(in_xz - origin, on_x - origin)
            if y.any():
                axes = np.array([x, y, np.cross(x, y)])
                axes /= np.linalg.norm(axes, axis=1, keepdims=True)
                systems[label] = CoordinateSystem(origin, axes, _KINDS[form])
    return systems
