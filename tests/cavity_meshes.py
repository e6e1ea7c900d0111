"""Small meshes of every cell type, and exact frequencies, for the cavity tests."""

import itertools

import numpy as np

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain
from fxacoustics.domain.grid import Grid
from fxacoustics.elements.cells import CELL_TYPES, cell_type
from fxacoustics.elements.nodal import basis

# With this speed a frequency in Hz is the wavenumber over π.
UNIT = fx.Fluid(c=2.0, rho=1.0)

_CORNERS = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)] + [(0.5,) * 3])
_SIDES = CELL_TYPES["hex8"].faces
# How a cube is cut, by its corners; 8 is its centre.
CUTS = {
    "interval": [[0, 1]],
    "quadrilateral": [[0, 1, 2, 3]],
    "triangle": [[0, 1, 3], [0, 3, 2]],
    "hexahedron": [list(range(8))],
    "prism": [[0, 1, 2, 4, 5, 6], [3, 2, 1, 7, 6, 5]],
    "tetrahedron": [[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)],
    "pyramid": [[*side, 8] for side in _SIDES],
}


def assemble_grid(pieces, degree=1, serendipity=False, bend=None):
    """A grid from (shape, corner coordinates) pairs, with its nodes then moved by `bend`."""
    blocks = {}
    for shape, corners in pieces:
        kind = cell_type(shape, degree, serendipity)
        blocks.setdefault(kind.name, []).append(basis(cell_type(shape, 1), kind.nodes) @ corners)
    x = np.vstack([nodes for block in blocks.values() for nodes in block])
    _, first, numbers = np.unique(x.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    # Shuffled, so that neighbours see their shared edges and faces in every orientation.
    shuffle = np.random.default_rng(0).permutation(len(first))
    points = x[first][np.argsort(shuffle)]
    rows = np.split(shuffle[numbers], np.cumsum([len(b) * len(b[0]) for b in blocks.values()]))
    cells = {name: r.reshape(len(blocks[name]), -1) for name, r in zip(blocks, rows, strict=False)}
    return Grid(bend(points) if bend else points, cells)


def unit_box(shape, n, degree=1, serendipity=False, bend=None):
    """The unit interval, square or cube, in n cells a side."""
    dim = cell_type(shape, 1).dim
    pieces = [
        (shape, (_CORNERS[cut, :dim] + place) / n)
        for place in np.ndindex((n,) * dim)
        for cut in CUTS[shape]
    ]
    return build_domain(lambda: assemble_grid(pieces, degree, serendipity, bend))


def mixed_bar(n=1, degree=1, serendipity=False, bend=None):
    """A bar 4 × 1 × 1 with runs of hexahedra, prisms, pyramids and tetrahedra along x."""
    pieces = []
    for place in np.ndindex(4 * n, n, n):
        shape = ["hexahedron", "prism", "pyramid", "tetrahedron"][place[0] // n]
        cuts = [(shape, cut) for cut in CUTS[shape]]
        if place[0] == 3 * n - 1:  # the side that meets the tetrahedra is cut as they cut it
            cuts = [pair for pair in cuts if pair[1] != [1, 3, 5, 7, 8]]
            cuts += [("tetrahedron", [1, 3, 7, 8]), ("tetrahedron", [1, 5, 7, 8])]
        pieces += [(name, (_CORNERS[cut] + place) / n) for name, cut in cuts]
    domain = build_domain(lambda: assemble_grid(pieces, degree, serendipity, bend))
    return domain.mark("xmin", lambda x: x[0] < 1e-9).mark("xmax", lambda x: x[0] > 4 - 1e-9)


def swirl(points):
    """Curves the cells inside a box of whole sides, and leaves its faces in their planes."""
    return points + 0.06 * np.sin(np.pi * points) * np.cos(2 * np.roll(points, 1, axis=1) + 0.3)


def box_frequencies(lengths, count, c=2.0):
    """The lowest of a rigid box, zero included."""
    orders = np.array(list(np.ndindex((count,) * len(lengths))))
    return np.sort(c / 2 * np.linalg.norm(orders / lengths, axis=1))[:count]


def frequencies(domain, count, fluid=UNIT, **options):
    return fx.solve_modes(fx.Cavity(domain, fluid, **options), count).frequencies
