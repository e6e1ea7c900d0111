"""The habits of particular programs that write meshes."""

import struct

import numpy as np
import pytest
from cavity_meshes import CUTS, UNIT, assemble_grid, box_frequencies
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import (
    CUBE,
    bdf_card,
    bdf_mesh,
    counts,
    gmsh_bar,
    grid_of,
    inp_mesh,
    is_straight,
    lattice,
    write,
)

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, select_faces
from fxacoustics.io.meshes.read import scale_and_repair


@pytest.mark.parametrize(
    ("name", "options", "regions"),
    [
        ("a.msh", {"MshFileVersion": 1}, {"1", "2"}),
        ("a.msh", {"MshFileVersion": 4.0}, {"all", "inlet"}),
        ("a.msh", {"MshFileVersion": 4.0, "SaveParametric": 1}, {"all", "inlet"}),
        ("a.msh", {"MshFileVersion": 2.2, "SaveParametric": 1, "Binary": 1}, {"all", "inlet"}),
        ("a.bdf", {"SaveElementTagType": 2}, {"1", "2"}),
        ("a.bdf", {"SaveElementTagType": 2, "SecondOrderIncomplete": 1}, {"1", "2"}),
        ("a.inp", {"shapes": "hex wedge"}, {"all", "inlet"}),
    ],
)
def test_gmsh_at_second_order(tmp_path, name, options, regions):
    cells = gmsh_bar(tmp_path / name, 2, overlap=False, **options)
    grid = grid_of(tmp_path / name)
    assert sum(counts(grid).values()) == cells
    assert is_straight(grid)
    assert regions <= {*grid.cell_sets, *grid.face_sets}


def test_gmsh_4_0_in_binary(tmp_path):
    nodes = b"".join(struct.pack("<i3d", label, *x) for label, x in enumerate(CUBE, 1))
    sections = {
        b"MeshFormat": b"4 1 8\n" + struct.pack("<i", 1),
        b"Entities": struct.pack("<4Qi6dQiQ", 0, 0, 0, 1, 5, *[0] * 6, 1, 7, 0),
        b"Nodes": struct.pack("<2Q3iQ", 1, 8, 5, 3, 0, 8) + nodes,
        b"Elements": struct.pack("<2Q3iQ9i", 1, 1, 5, 3, 5, 1, 1, *range(1, 9)),
    }
    data = b"".join(b"$%b\n%b\n$End%b\n" % (name, body, name) for name, body in sections.items())
    (tmp_path / "a.msh").write_bytes(data)
    domain = fx.read_mesh(tmp_path / "a.msh")
    assert (domain.volume, domain.regions) == (pytest.approx(1), ("7",))


@settings(max_examples=15)
@given(order=st.permutations(range(6)), free=st.booleans())
def test_named_continuations_may_stand_anywhere(tmp_path_factory, order, free):
    nodes, cells = lattice(3, 1, 1)
    lines = []
    for number, cell in enumerate(cells, 1):
        for fields in (["CHEXA", number, 1, *cell[:6], f"+C{number}"], [f"+C{number}", *cell[6:]]):
            lines.append(",".join(map(str, fields)) if free else "".join(f"{f:<8}" for f in fields))
    folder = tmp_path_factory.mktemp("sorted")
    text = bdf_mesh(nodes, [], "large") + "\n".join(lines[place] for place in order)
    found = grid_of(write(folder, "a.bdf", text)).cells["hex8"]
    clean = grid_of(write(folder, "b.bdf", bdf_mesh(nodes, cells))).cells["hex8"]
    assert sorted(found.tolist()) == sorted(clean.tolist())


def test_hypermesh_components_and_sets(tmp_path):
    nodes, cells = lattice(5, 1, 1)
    text = f"""\
CEND
SET 8 = 1 THRU 2,
        5
$HMSET        8        2 "ends" 18
BEGIN BULK
{bdf_mesh(nodes, cells)}
$HMMOVE        4
$              1THRU           3
$
$HMNAME COMP                   4"front air"
$HMNAME COMP                   6"rear"       1 "air" 5
$HMSET        9        1 "inlet" 18
SET,9,GRID,LIST
+,1,THRU,4
SET,10,ELEM,LIST
+,4
ENDDATA
"""
    grid = grid_of(write(tmp_path, "a.fem", text))
    assert {name: cells.tolist() for name, cells in grid.cell_sets.items()} == {
        "1": [0, 1, 2, 3, 4],
        "front air": [0, 1, 2],
        "rear": [3, 4],
        "ends": [0, 1, 4],
        "set_10": [3],
    }
    assert np.array_equal(grid.points[grid.node_sets["inlet"], 0], [0] * 4)


def test_blank_properties_make_no_region_of_each_element(tmp_path):
    nodes, cells = lattice(3, 1, 1)
    cards = [bdf_card("CHEXA", number, "", *cell) for number, cell in enumerate(cells, 1)]
    text = bdf_mesh(nodes, []) + "".join(cards) + bdf_card("PSOLID", 2, 1)
    assert list(grid_of(write(tmp_path, "a.bdf", text)).cell_sets) == ["2"]


def test_a_keyword_line_goes_on_after_a_comma_and_spaces(tmp_path):
    text = inp_mesh(*lattice(1, 1, 1)).replace("T, TYPE=C3D8, ", "T,  \n\n TYPE=C3D8, \n")
    assert list(grid_of(write(tmp_path, "a.inp", text)).cell_sets) == ["EALL"]


def test_parts_that_were_meshed_apart(tmp_path):
    nodes, (cell,) = lattice(1, 1, 1)
    nodes |= {label + 10: (x + 1, y, z) for label, (x, y, z) in nodes.items()}
    text = inp_mesh(nodes, [cell, [label + 10 for label in cell]]) + "*NSET, NSET=mid\n11, 12\n"
    path = write(tmp_path, "a.inp", text)
    with pytest.warns(fx.AccuracyWarning, match="4 nodes coincide"):
        fx.read_mesh(path)
    for merge, rigid, unknowns in ((False, 2, 16), (True, 1, 12)):
        domain = fx.read_mesh(path, merge=merge)
        modes = fx.solve_modes(fx.Cavity(domain, fx.Fluid(), 1), 3)
        assert ((modes.frequencies == 0).sum(), modes.dofs) == (rigid, unknowns)
        assert "mid" in domain.regions


def test_sets_may_name_later_ones(tmp_path):
    text = "*ELSET, ELSET=c\nb\n*ELSET, ELSET=b\nEALL\n" + inp_mesh(*lattice(2, 1, 1))
    assert grid_of(write(tmp_path, "a.inp", text)).cell_sets["c"].tolist() == [0, 1]


def test_an_included_mesh_may_be_a_whole_deck(tmp_path):
    nodes, (first, second) = lattice(2, 1, 1)
    mesh = bdf_mesh(nodes, [first], "long").replace(f",{first[6]},", f",\n{first[6]},", 1)
    write(tmp_path, "mesh.bdf", f"BEGIN BULK\n{mesh}ENDDATA\n")
    text = f"BEGIN BULK\nINCLUDE 'mesh.bdf'\n{bdf_card('CHEXA', 2, 1, *second)}ENDDATA\n"
    with pytest.warns(fx.AccuracyWarning, match="follow an ENDDATA"):
        assert counts(grid_of(write(tmp_path, "a.bdf", text))) == {"hex8": 1}


@pytest.mark.parametrize("shape", ["hexahedron", "prism"])
@pytest.mark.parametrize("order", [(1, False), (2, True), (2, False)])
def test_a_quadrilateral_face_may_meet_two_triangles(shape, order):
    corners = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)])
    pieces = [
        (name, (corners[cut] + place) / 2)
        for place in np.ndindex(6, 2, 2)
        for name in [shape if place[0] < 3 else "tetrahedron"]
        for cut in CUTS[name]
    ]
    grid = assemble_grid(pieces, *order)
    boxes = next(iter(grid.cells.values()))
    grid.cell_sets["left"] = np.arange(len(boxes))
    if shape == "hexahedron":
        grid.face_sets["joint"] = boxes[-4:, [1, 3, 5, 7]]
    with pytest.warns(fx.AccuracyWarning, match="4 of the cells were cut"):
        grid = scale_and_repair(grid, 1.0)
    domain = build_domain(lambda: grid)
    assert is_straight(grid)
    assert domain.restrict("left").volume == pytest.approx(1.5)
    assert shape == "prism" or len(select_faces(domain, "joint")) == 16
    with pytest.raises(fx.RegionError):  # the joint is no boundary
        domain.mark("seam", lambda x: np.isclose(x[0], 1.5))
    if order == (1, False):
        found = fx.solve_modes(fx.Cavity(domain, UNIT), 3).frequencies
        assert found == pytest.approx(box_frequencies((3, 1, 1), 3), rel=2e-3)
