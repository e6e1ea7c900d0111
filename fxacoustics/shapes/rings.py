"""Curved triangles on two overlapping discs, laid in rings that follow both rims.

A point has a *level*: 0 at the centre, 1 on the rim of the overlap, and 2 on the rim of the union.
It also has a *turn*, from 0 to 6, which counts six sectors. Each sector mirrors the last, so a
half mesh is exactly half of the whole, and a coaxial mesh keeps its lowest pairs of modes equal.
"""

import math
from dataclasses import dataclass

import numpy as np

from fxacoustics.domain.grid import Grid, Indices
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.parallel import Array
from fxacoustics.shapes.layers import spaced

_TOUCHING = 0.02  # rims that cross this near the x axis, in radians, only touch


@dataclass(frozen=True)
class Discs:
    """One disc about the origin, and a second about (offset, 0), with offset ≥ 0."""

    first: float
    second: float
    offset: float = 0.0

    @property
    def centre(self) -> float:
        """The x of the overlap's middle."""
        left = max(-self.first, self.offset - self.second)
        return (left + min(self.first, self.offset + self.second)) / 2

    @property
    def crossing(self) -> float | None:
        """The angle about the centre at which the rims cross, if they do."""
        if self.offset <= abs(self.first - self.second):
            return None
        x = (self.offset**2 + self.first**2 - self.second**2) / (2 * self.offset)
        angle = math.atan2(math.sqrt(max(self.first**2 - x**2, 0)), x - self.centre)
        return angle if _TOUCHING < angle < math.pi - _TOUCHING else None

    @property
    def rays(self) -> Array:
        """The angles of the sectors' borders. Where the rims cross, a border passes through."""
        upper, angle = np.linspace(0, math.pi, 4), self.crossing
        if angle is not None and angle < math.pi / 2:
            upper[1:3] = angle, (angle + math.pi) / 2
        elif angle is not None:
            upper[1:3] = angle / 2, angle
        return np.r_[upper, 2 * math.pi - upper[2::-1]]

    def rims(self, turn: Array) -> Array:
        """Return each rim's distance from the centre, shape (2, *turn.shape)."""
        angle = np.interp(turn, np.arange(7), self.rays)
        circles = ((self.first, -self.centre), (self.second, self.offset - self.centre))
        return np.array(
            [x * np.cos(angle) + np.sqrt(r**2 - (x * np.sin(angle)) ** 2) for r, x in circles]
        )

    def reach(self, level: Array, turn: Array) -> Array:
        """Return the distance of points from the centre."""
        inner, outer = np.sort(self.rims(turn), axis=0)
        return np.where(level <= 1, level * inner, inner + (level - 1) * (outer - inner))

    def place(self, level: Array, turn: Array) -> Array:
        """Return the coordinates of points, along a last axis."""
        angle, reach = np.interp(turn, np.arange(7), self.rays), self.reach(level, turn)
        y = np.where(turn % 3 == 0, 0, reach * np.sin(angle))
        return np.stack([self.centre + reach * np.cos(angle), y], axis=-1)


def ring_grid(discs: Discs, size: float, half: bool = False, grading: int = 0) -> Grid:
    """Mesh the two discs with six-node triangles, in the cell sets "first" and "second".

    Args:
        discs: The outline.
        size: The longest step along a ring or a ray.
        half: Whether to keep y ≥ 0 alone.
        grading: How many thinner rings lie on each side of the overlap's rim.
    """
    levels, counts, curved = _rings(discs, size, grading)
    ring, step = _triangles(counts, 3 if half else 6)
    level, turn = levels[ring], step / np.maximum(counts[ring], 1)
    numbers = ring * 6 * counts.max() + step % np.maximum(6 * counts[ring], 1)
    # Where the rims meet, the rings between them pass through one node.
    pinched = (level >= 1) & np.isin(turn % 6, _pinches(discs, counts[-1]))
    numbers[pinched], level[pinched] = -1 - turn[pinched] % 6, 1
    proper = (numbers != np.roll(numbers, 1, axis=1)).all(axis=1)
    level, turn, pinched = level[proper], turn[proper], pinched[proper]
    _, first, corners = np.unique(numbers[proper], return_index=True, return_inverse=True)

    # An edge from a pinch follows its other end's ring.
    ends = np.array(CELL_TYPES["tri6"].topology[1])
    end_levels = level[:, ends]
    end_levels = np.where(pinched[:, ends], np.maximum(end_levels[..., ::-1], 1), end_levels)
    keys = np.sort(corners[:, ends], axis=2) @ [len(first), 1]
    _, first_edge, edges = np.unique(keys, return_index=True, return_inverse=True)
    middles = discs.place(end_levels.mean(axis=2), turn[:, ends].mean(axis=2))
    x = discs.place(level, turn)
    # Curved edges near the centre would cost accuracy, and nothing there needs them.
    middles = np.where(end_levels.min(2, keepdims=True) < curved, x[:, ends].mean(2), middles)
    points = [x.reshape(-1, 2)[first], middles.reshape(-1, 2)[first_edge]]

    overlap, farther = level.max(axis=1) <= 1, discs.rims(turn.mean(axis=1)).argmax(axis=0)
    sets: dict[str, Indices] = {
        name: np.flatnonzero(overlap | (farther == number))
        for number, name in enumerate(("first", "second"))
    }
    return Grid(np.vstack(points), {"tri6": np.hstack([corners, len(first) + edges])}, sets)


def _rings(discs: Discs, size: float, grading: int) -> tuple[Array, Indices, float]:
    """Choose each ring's level and its edges in a sector, and the first level to be curved."""
    turns = np.linspace(0, 3, 61)
    inner, outer = np.sort(discs.rims(turns), axis=0)
    core, band = inner.max(), (outer - inner).max()
    if band < 1e-6 * core:
        levels = spaced(core, size) / core
    else:
        inward, outward = (spaced(length, size, grading) / length for length in (core, band))
        levels = np.r_[1 - inward[::-1], 1 + outward[1:]]
    reach = discs.reach(levels[:, None], turns)
    arcs = reach.max(axis=1) * np.diff(discs.rays).max()
    counts = np.maximum(np.rint(arcs / size), np.where(levels < 1, levels > 0, 2)).astype(int)
    curved = 1.0
    for ring in range(len(levels) - 2, 0, -1):
        # Thin triangles would tangle between rings whose nodes do not face each other.
        if (reach[ring + 1] - reach[ring]).min() < 0.4 * arcs[ring + 1] / counts[ring + 1]:
            counts[ring], curved = counts[ring + 1], min(curved, levels[ring])
    return levels, counts, curved


def _triangles(counts: Indices, sectors: int) -> tuple[Indices, Indices]:
    """Triangulate between the rings. Return each corner's ring and its index on that ring."""
    rings, steps = [], []
    for ring in range(1, len(counts)):
        inner, outer = counts[ring - 1 : ring + 1]
        # Walk along both rings at once, always over the edge whose middle comes first.
        middles = np.r_[(np.arange(inner) + 0.5) / max(inner, 1), (np.arange(outer) + 0.5) / outer]
        on_outer = np.argsort(middles, kind="stable") >= inner
        i, j = np.cumsum(~on_outer), np.cumsum(on_outer)
        steps.append(np.column_stack([np.where(on_outer, j, i) - 1, j, i]))
        rings.append(ring - np.column_stack([~on_outer, 0 * i, 0 * i + 1]))
    ring_of, step = np.vstack(rings), np.vstack(steps)
    span = counts[ring_of]
    turned = [(n + 1) * span - step if n % 2 else n * span + step for n in range(sectors)]
    return np.tile(ring_of, (sectors, 1)), np.vstack(turned)


def _pinches(discs: Discs, count: int) -> Indices:
    """Find the whole turns at which the rims meet, or are too close for a curved cell between."""
    gaps = np.ptp(discs.rims(np.arange(6)), axis=0)
    if discs.crossing is not None:
        return np.array([1, 5] if discs.crossing < math.pi / 2 else [2, 4])
    return np.array([n for n in (0, 3) if gaps[n] < gaps.max() / (2 * count) ** 2], int)
