"""An inline engine block, all in hexahedra.

The block is a lattice of boxes, each metal or empty, whose side walls are bent to shape. Rings of
cells take the place of the boxes round each bore and over each bearing.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxacoustics.checks import one_of, positive, require_cells, whole
from fxacoustics.domain.domain import Domain, build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.shape import Shape
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.shapes.multiblock import Block, block_placement, join_blocks

# The lattice's strips across the block and its layers from the bottom up, with their cell counts.
_STRIPS = [
    ("rib", 1),
    ("wall", 1),
    ("side", 1),
    ("middle", 4),
    ("side", 1),
    ("wall", 1),
    ("rib", 1),
]
_LAYERS = [
    *[("foot", 1), ("rail", 1), ("skirt", 2), ("saddle", 2)],
    *[("flare", 4), ("floor", 1), ("water", 6), ("deck", 1)],
]
_BAY_CELLS = 6  # as many as the inner strips have, so that a bore has 24 round it
_INNER = ("side", "middle")


def engine_block(
    cylinders: int = 4,
    bore: float = 0.1,
    *,
    pitch: float | None = None,
    height: float | None = None,
    crankcase: float | None = None,
    skirt: float | None = None,
    bearing: float | None = None,
    wall: float | None = None,
    liner: float | None = None,
    jacket: float | None = None,
    deck: float | None = None,
    bulkhead: float | None = None,
    refinement: int = 1,
    cell: str = "hex8",
) -> Domain:
    """A deep-skirt inline block. The crankshaft lies on the x axis from x = 0, and z is up.

    Cell regions: "liners", "jacket_walls", "jacket_floor", "top_deck", "bulkheads", "saddles",
    "skirts", "ribs", "pan_rails" and "feet".

    Face regions, which cover the surface once: "bore_1", ...; "bearing_1", ...; "foot_1" to
    "foot_4"; "jacket", "deck", "crankcase", "pan" and "outside". "bores", "bearings" and "mounts"
    join the numbered ones.

    Args:
        cylinders: Their number.
        bore: Their diameter. The other lengths default to the multiples of it given here.
        pitch: From one bore's axis to the next (1.5).
        height: From the crankshaft's axis to the top of the deck (3.4).
        crankcase: Its inside width (2.2).
        skirt: Its depth below the crankshaft's axis (0.7).
        bearing: The saddles' diameter (0.8).
        wall: The thickness of the jacket walls and the skirts (0.08).
        liner: The thickness of the cylinder walls (0.08).
        jacket: The width of the water beside each liner (0.16).
        deck: The thickness of the deck, the jacket's floor and the pan rails (0.16).
        bulkhead: The thickness of the bulkheads and the end walls (0.18).
        refinement: Cuts each cell into this number cubed. At 1, walls are one cell thick.
        cell: "hex8", or "hex20" or "hex27" for cells that follow the curves.
    """
    given = (pitch, height, crankcase, skirt, bearing, wall, liner, jacket, deck, bulkhead)
    bore, lengths = positive("bore", bore), {}
    for field, value in zip(dataclasses.fields(_Casting)[2:], given, strict=True):
        default = bore * getattr(_Casting, field.name)
        lengths[field.name] = default if value is None else positive(field.name, value)
    casting = _Casting(whole("cylinders", cylinders), bore, **lengths)
    kind = CELL_TYPES[one_of("cell", cell, ("hex8", "hex20", "hex27"))]
    require_cells(700 * cylinders * whole("refinement", refinement) ** 3, "The engine block")

    blocks = list(casting.blocks())

    def grid() -> Grid:
        made = join_blocks(blocks, kind, refinement)
        for group, prefix in (("bores", "bore_"), ("bearings", "bearing_"), ("mounts", "foot_")):
            members = [faces for name, faces in made.face_sets.items() if name.startswith(prefix)]
            if not members:  # they have merged, within the round-off of the largest length
                raise InputError("The block's lengths are too far apart. Give them all in metres.")
            made.face_sets[group] = np.vstack(members)
        return made

    return build_domain(grid, shape=Shape(block_placement(blocks, refinement)))


@dataclass(frozen=True)
class _Casting:
    """The block's lengths, which default to those for a bore of 1.

    A box (i, j, k) lies in a bulkhead for even i and in a bay for odd i; j is its strip and k its
    layer. Across the block, η is y over the inside half-width, and beyond ±1 it grows as y does.
    """

    cylinders: int
    bore: float
    pitch: float = 1.5
    height: float = 3.4
    crankcase: float = 2.2
    skirt: float = 0.7
    bearing: float = 0.8
    wall: float = 0.08
    liner: float = 0.08
    jacket: float = 0.16
    deck: float = 0.16
    bulkhead: float = 0.18

    def __post_init__(self) -> None:
        least = {
            "pitch": self.bore + 2 * self.liner + self.bulkhead,
            "crankcase": 1.5 * 1.3 * self.bearing,
            "skirt": self.deck,
            "height": max(2 * self.crankcase / 3, 4 * self.deck),
        }
        for name, limit in least.items():
            if getattr(self, name) <= 1.01 * limit:
                raise InputError(
                    f"{name} is {getattr(self, name):g} m, and the block's other lengths need more "
                    f"than {1.01 * limit:.4g} m. Raise it, or lower them."
                )

    @functools.cached_property
    def _planes(self) -> tuple[Array, Array, Array]:
        """The coordinates of the lattice's planes, in x, η and z."""
        x = (self.pitch * np.arange(self.cylinders + 1)[:, None] + [0, self.bulkhead]).ravel()
        half = np.array([2 / 3, 1, 1 + self.wall, 1 + self.wall + 0.16 * self.bore])
        low = [-self.skirt - self.deck, -self.skirt, self.deck - self.skirt, 0, self.crankcase / 3]
        high = [self.height / 2, self.height / 2 + self.deck, self.height - self.deck, self.height]
        return x, np.r_[-half[::-1], half], np.array(low + high)

    def _bend(self, x: Array, eta: Array, z: Array) -> Array:
        """Bulge the walls round each bore, and flare them out to the crankcase."""
        bay = self.pitch - self.bulkhead
        along = np.clip((x % self.pitch - self.bulkhead) * 2 / bay - 1, -1, 1)
        upper = self.bore / 2 + self.liner + self.jacket - 0.12 * self.bore * along**2
        share = np.interp(z, self._planes[2][4:6], [0, 1])
        half_width = (1 - share) * self.crankcase / 2 + share * upper
        inside = np.clip(eta, -1, 1)
        return np.array([x, inside * half_width + eta - inside, z])

    def _metal(self, i: int, j: int, k: int) -> str | None:
        """Return a box's cell region, or None if it is empty or is replaced by rings of cells."""
        strip, layer = _STRIPS[j][0], _LAYERS[k][0]
        bay, end = i % 2 == 1, i in (0, 2 * self.cylinders)
        if (bay and strip in _INNER) or (strip == "middle" and layer in ("foot", "rail", "skirt")):
            return None
        if layer == "foot":
            return "feet" if end else None
        if layer == "deck":  # with holes for the coolant between the bores
            return None if strip == "side" and not end else "top_deck"
        if layer == "rail" and strip not in _INNER:
            return "pan_rails"
        if strip == "rib":
            return None if bay else "ribs"
        if layer == "water":
            return "jacket_walls" if strip == "wall" or end else None
        if layer == "floor":
            return "jacket_floor"
        if strip == "wall":
            return "skirts"
        return None if (strip, layer) == ("middle", "saddle") else "bulkheads"

    def _facing(self, i: int, j: int, k: int) -> str:
        """Return the region of a face that looks into this box, which may be off the lattice."""
        if k < 0:
            return f"foot_{1 + (j > 3) + 2 * (i > 0)}"
        if k == len(_LAYERS):
            return "deck"
        between_walls = 0 <= j < len(_STRIPS) and _STRIPS[j][0] in _INNER
        if between_walls and 0 < i < 2 * self.cylinders and k > 0:
            return "jacket" if _LAYERS[k][0] in ("water", "deck") else "crankcase"
        return "outside"

    def blocks(self) -> Iterator[Block]:
        """Yield every block of metal."""
        for i, j, k in np.ndindex(2 * self.cylinders + 1, len(_STRIPS), len(_LAYERS)):
            if region := self._metal(i, j, k):
                yield self._box(i, j, k, region)
        for number, quarter in itertools.product(range(self.cylinders), range(4)):
            yield from self._round_bore(number, quarter)
        for number, piece in itertools.product(range(self.cylinders + 1), range(3)):
            yield from self._over_bearing(number, piece)

    def _box(self, i: int, j: int, k: int, region: str) -> Block:
        def place(*unit: Array) -> Array:
            spans = zip(self._planes, (i, j, k), unit, strict=True)
            return self._bend(*(_between(planes[n : n + 2], t) for planes, n, t in spans))

        steps = [sign * axis for axis in np.eye(3, dtype=int) for sign in (-1, 1)]
        sides = [self._facing(*(step + np.array([i, j, k]))) for step in steps]
        if _LAYERS[k][0] == "rail":
            sides[4] = "pan"
        divisions = (_BAY_CELLS if i % 2 else 1, _STRIPS[j][1], _LAYERS[k][1])
        return Block(place, divisions, region, sides)

    def _round_bore(self, number: int, quarter: int) -> Iterator[Block]:
        """Yield a quarter of a liner, and of the deck and the floor that surround it."""
        xs, _, zs = self._planes
        front, back = xs[2 * number + 1 : 2 * number + 3]
        corners = np.array([(back, -1), (back, 1), (front, 1), (front, -1), (back, -1)])

        def ring(ring: int, k: int, out: Array, along: Array, up: Array) -> Array:
            angle, z = np.pi / 2 * (quarter + along - 0.5), _between(zs[k : k + 2], up)
            radius = self.bore / 2 + self.liner * (1 if ring else out)
            centre = (front + back) / 2
            circle = np.array([centre + radius * np.cos(angle), radius * np.sin(angle), z])
            x, eta = (_between(ends, along) for ends in corners[quarter : quarter + 2].T)
            return _between((circle, self._bend(x, eta, z)), ring * out)

        bore = f"bore_{number + 1}"
        for k, plate in ((5, "jacket_floor"), (6, None), (7, "top_deck")):
            divisions = (1, _BAY_CELLS, _LAYERS[k][1])
            sides = (bore, "jacket", "", "", *(self._facing(1, 3, k + step) for step in (-1, 1)))
            yield Block(functools.partial(ring, 0, k), divisions, "liners", sides)
            if plate:
                yield Block(functools.partial(ring, 1, k), divisions, plate, sides)

    def _over_bearing(self, number: int, piece: int) -> Iterator[Block]:
        """Yield a piece of a saddle, and of the bulkhead between it and the lattice."""
        xs, _, zs = self._planes
        corners = np.array([(2 / 3, 0), (2 / 3, zs[4]), (-2 / 3, zs[4]), (-2 / 3, 0)])
        angles = np.pi / 4 * np.array([0, 1, 3, 4])

        def ring(ring: int, through: Array, out: Array, along: Array) -> Array:
            x = _between(xs[2 * number : 2 * number + 2], through)
            angle = _between(angles[piece : piece + 2], along)
            radius = self.bearing / 2 * (1 + 0.3 * (1 if ring else out))
            circle = np.array([x, radius * np.cos(angle), radius * np.sin(angle)])
            eta, z = (_between(ends, along) for ends in corners[piece : piece + 2].T)
            return _between((circle, self._bend(x, eta, z)), ring * out)

        front, back, under = (self._facing(2 * number + step, 3, 2) for step in (-1, 1, 0))
        sides = (front, back, f"bearing_{number + 1}", "", under, under)
        divisions = (1, 1, _STRIPS[3][1] if piece == 1 else _LAYERS[3][1])
        yield Block(functools.partial(ring, 0), divisions, "saddles", sides)
        yield Block(functools.partial(ring, 1), divisions, "bulkheads", sides)


def _between(ends: Array | tuple[Array, Array], share: Array) -> Array:
    start, end = ends
    return start + (end - start) * share
