"""The syntax of Abaqus and Nastran files, and cells as decks write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_samples import (
    CUBE,
    bdf_card,
    bdf_mesh,
    counts,
    grid_of,
    inp_mesh,
    is_straight,
    joined,
    lattice,
    write,
)

import fxacoustics as fx
from fxacoustics.io.meshes.nastran_syntax import real

NODES = dict(enumerate(CUBE, 1))


def test_keywords_sets_surfaces_and_includes(tmp_path):
    nodes, cells = lattice(2, 1, 1)
    write(tmp_path, "Sub/Nodes.inp", "\n".join(joined(n, *x) + "," for n, x in nodes.items()))
    write(tmp_path, "Sub/first.inp", f"*element, type=c3d8r, elset=Left\n{joined(1, *cells[0])},")
    text = f"""** a comment, with *ELEMENT in it
*heading
 3 * 4
*node, input=sub\\nodes.inp
1, 0., 0., 0.
99, 7., , 1.d0
*Include, Input="Sub/first.inp"
*Element, type=C3D8,
  elset="right, really"
{joined(2, *cells[1][:5])},
** between the lines of one element
{joined(*cells[1][5:])}
*elset, elset=both
LEFT, 2,
*elset, elset=every, generate
1, 999999999
*nset, nset=odd, generate
1, 5, 2
*nset, nset=ODD
7
*nset, nset=of_left, elset=left
*surface, name=end
2, S4
*surface, name=skin
both,
"""
    grid = grid_of(write(tmp_path, "main.inp", text))
    sets = {name: ids.tolist() for name, ids in grid.cell_sets.items()}
    assert sets == {"Left": [0], "right, really": [1], "both": [0, 1], "every": [0, 1]}
    assert grid.points[-1].tolist() == [7, 0, 1]
    assert grid.node_sets["odd"].tolist() == [0, 2, 4, 6]
    assert len(grid.node_sets["of_left"]) == 8
    assert (grid.points[grid.face_sets["end"], 0] == 2).all()
    assert len(grid.face_sets["skin"]) == 10


def test_instances_are_moved_and_then_turned(tmp_path):
    text = f"""*Part, name=P
{inp_mesh(NODES, [range(1, 9)])}*End Part
*Assembly, name=A
*Instance, name=One, part=P
*End Instance
*Instance, name=Two, part=p
5., 0., 0.
1., 0., 0., 1., 0., 1., 90.
*End Instance
*Nset, nset=tip, instance=Two
2,
*Nset, nset=mixed
One.1, Two.NALL
*End Assembly
"""
    grid = grid_of(write(tmp_path, "two.inp", text))
    assert grid.points[grid.node_sets["tip"][0]] == pytest.approx([1, 5, 0])
    assert len(grid.node_sets["mixed"]) == 9
    assert grid.cell_sets["Two.EALL"].tolist() == [1]
    assert grid.cell_sets["EALL"].tolist() == [0, 1]


def test_local_systems(tmp_path):
    text = inp_mesh(NODES, [range(1, 9)]) + "*NODE, SYSTEM=C\n9, 2., 90., 3.\n"
    text += "*SYSTEM\n1., 1., 1., 1., 2., 1.\n*NODE\n10, 2., 1., 0.\n"
    assert np.allclose(grid_of(write(tmp_path, "a.inp", text)).points[8:], [[0, 2, 3], [0, 3, 1]])
    text = bdf_mesh(NODES, [range(1, 9)]) + "GRID,9,2,2.,90.,3.\nGRID,10,3,2.,90.,90.\n"
    text += "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\nCORD2R,1,,5.,0.,0.,5.,0.,1.\n,5.,1.,0.\n"
    text += "CORD1S,3,1,5,2\n"
    assert np.allclose(grid_of(write(tmp_path, "a.bdf", text)).points[8:], [[3, 0, 3], [0, 2, 0]])


@given(
    styles=st.lists(st.sampled_from(["small", "large", "free", "blank", "long"]), min_size=14),
    labels=st.lists(st.integers(1, 99_999_999), min_size=12, max_size=12, unique=True),
    order=st.permutations(range(14)),
)
def test_nastran_cards_in_any_field_format_and_order(tmp_path, styles, labels, order):
    nodes, cells = lattice(2, 1, 1, (0.5, -0.25, 2.0))
    cards = [("GRID", labels[n - 1], "", *x) for n, x in nodes.items()]
    cards += [("CHEXA", e, 4, *(labels[n - 1] for n in c)) for e, c in enumerate(cells, 1)]
    text = "".join(bdf_card(*cards[i], style=styles[i]) for i in order)
    grid = grid_of(write(tmp_path, "a.bdf", f"SOL 103\nCEND\nBEGIN BULK\n{text}ENDDATA\n"))
    found = sorted(sorted(cell) for cell in grid.points[grid.cells["hex8"]].tolist())
    assert found == sorted(sorted(nodes[n] for n in cell) for cell in cells)
    assert grid.cell_sets["4"].tolist() == [0, 1]


@given(st.floats(-1e30, 1e30), st.sampled_from(["E", "D", ""]))
def test_nastran_exponents(value, letter):
    assert real(f"{value:.16E}".replace("E", letter), "GRID") == value


def test_nastran_includes_tabs_names_and_missing_edge_nodes(tmp_path):
    write(
        tmp_path, "nodes.dat", "grid\t1\nGRID\t2\t\t1.\nGRID,3,,0.,10.-1\nGRID,4,,,,.1+1 $ apex\n"
    )
    text = "INCLUDE 'nod\n  es.dat'\nGRID,5,,.5\nCTETRA,1,7,1,2,3,4,5\nSET3,2,GRID,1,THRU,3\n"
    grid = grid_of(write(tmp_path, "a.nas", text + '$HMNAME PROP      7"Air" 5\n'))
    assert counts(grid) == {"tet10": 1}
    assert is_straight(grid)
    assert np.allclose(grid.points[:4], np.eye(4, 3, -1))
    assert list(grid.cell_sets) == ["7", "Air"]
    assert grid.node_sets["set_2"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("corners", "name", "volume"),
    [
        ("12335677", "wedge6", 1 / 2),
        ("12345665", "wedge6", 1 / 2),
        ("12345555", "pyramid5", 1 / 3),
        ("12335555", "tet4", 1 / 6),
        ("56781234", "hex8", 1),  # mirrored
    ],
)
def test_collapsed_hexahedra(tmp_path, corners, name, volume):
    domain = fx.read_mesh(write(tmp_path, "a.inp", inp_mesh(NODES, [corners])))
    assert domain.cell_counts == {name: 1}
    assert domain.volume == pytest.approx(volume)


def test_a_collapsed_hex20_and_a_collapsed_quadrilateral(tmp_path):
    corners = [1, 2, 3, 3, 5, 6, 7, 7]
    edges = ["01", "12", "23", "30", "45", "56", "67", "74", "04", "15", "26", "37"]
    pairs = [sorted(corners[int(i)] for i in edge) for edge in edges]
    middles = {10 * a + b: np.add(NODES[a], NODES[b]) / 2 for a, b in pairs}
    cell = corners + [a if a == b else 10 * a + b for a, b in pairs]
    grid = grid_of(write(tmp_path, "a.inp", inp_mesh(NODES | middles, [cell], "C3D20")))
    assert counts(grid) == {"wedge15": 1}
    assert is_straight(grid)
    flat = fx.read_mesh(write(tmp_path, "b.inp", inp_mesh(NODES, [(1, 2, 3, 3)], "CPS4")))
    assert (flat.cell_counts, flat.dim, flat.volume) == ({"tri3": 1}, 2, pytest.approx(0.5))


def test_elements_that_are_no_cells_are_named(tmp_path):
    text = inp_mesh(NODES | {9: (5, 5, 5)}, [range(1, 9)])
    text += "*ELEMENT, TYPE=S3\n2, 1, 2, 9\n*ELEMENT, TYPE=SPRINGA\n3, 1, 9\n"
    with pytest.warns(fx.AccuracyWarning, match="1 SPRINGA, 1 tri3"):
        assert counts(grid_of(write(tmp_path, "a.inp", text))) == {"hex8": 1}
