"""Every format, as other programs write it."""

import dolfinx
import h5py
import meshioplusplus as meshio
import numpy as np
import pytest
from mesh_samples import CUBE, counts, gmsh_bar, grid_of, is_straight, write
from mpi4py import MPI

import fxacoustics as fx

INCOMPLETE = {"SecondOrderIncomplete": 1}


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(("order", "options"), [(1, {}), (2, {}), (2, INCOMPLETE)])
def test_gmsh(tmp_path, version, binary, order, options):
    path = tmp_path / "bar.msh"
    cells = gmsh_bar(path, order, MshFileVersion=version, Binary=binary, **options)
    grid = grid_of(path)
    assert len(grid.cells) == 4
    assert sum(counts(grid).values()) == cells == len(grid.cell_sets["all"])
    assert len(grid.cell_sets["first"]) == 8
    assert len(grid.face_sets["inlet"]) == 4 + 8 + 8
    assert is_straight(grid)


@pytest.mark.parametrize("shape", ["hex", "tet"])
def test_cubic_cells(tmp_path, shape):
    gmsh_bar(tmp_path / "bar.msh", 3, shape)
    assert is_straight(grid_of(tmp_path / "bar.msh"))
    assert fx.read_mesh(tmp_path / "bar.msh").volume == pytest.approx(1)


@pytest.mark.parametrize(
    "options",
    [{"partitions": 2}, {"SaveParametric": 1}, {"SaveAll": 1}, {"Binary": 1, "partitions": 2}],
)
def test_gmsh_options(tmp_path, options):
    cells = gmsh_bar(tmp_path / "bar.msh", **options)
    grid = grid_of(tmp_path / "bar.msh")
    assert len(grid.cell_sets["all"]) == cells
    assert set(grid.face_sets) == {"inlet"}


@pytest.mark.parametrize(
    ("suffix", "order", "shapes", "options"),
    [
        (".inp", 1, "hex wedge tet", {}),
        (".inp", 2, "hex wedge", INCOMPLETE),
        (".inp", 2, "tet", {}),
        (".inp", 2, "hex", {}),
        (".unv", 1, "hex wedge", {}),
        (".unv", 2, "hex wedge", INCOMPLETE),
        (".unv", 2, "tet", {}),
        (".med", 1, "hex wedge tet", {}),
        (".med", 2, "hex wedge tet", INCOMPLETE),
        (".med", 2, "hex", {}),
        (".bdf", 1, "hex wedge tet", {"BdfFieldFormat": 0}),
        (".bdf", 2, "hex wedge", {"BdfFieldFormat": 1, **INCOMPLETE}),
        (".bdf", 2, "tet", {"BdfFieldFormat": 2}),
    ],
)
def test_gmsh_exports(tmp_path, suffix, order, shapes, options):
    path = tmp_path / f"bar{suffix}"
    cells = gmsh_bar(path, order, shapes, **options)
    domain = fx.read_mesh(path, unit="cm")
    assert sum(domain.cell_counts.values()) == cells
    assert domain.volume == pytest.approx(len(shapes.split()) * 1e-6, rel=1e-5)
    assert is_straight(grid_of(path))
    if suffix != ".bdf":
        assert {"all", "first", "inlet"} <= set(domain.regions)
        assert "inlet" in domain.named.faces


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bar.vtu", {}),
        ("bar.vtu", {"binary": False}),
        ("bar.vtu", {"appended": True}),
        ("bar.xdmf", {}),
        ("bar.xdmf", {"data_format": "XML"}),
        ("bar.xdmf", {"data_format": "Binary"}),
    ],
)
@pytest.mark.parametrize(("order", "shapes"), [(1, "hex wedge tet"), (2, "hex wedge")])
def test_volume_and_surface_cells_in_one_grid(tmp_path, name, options, order, shapes):
    cells = gmsh_bar(tmp_path / "bar.msh", order, shapes, overlap=False, MshFileVersion=2.2)
    mesh = meshio.read(tmp_path / "bar.msh")
    tags = {"gmsh:physical": mesh.cell_data["gmsh:physical"]}
    meshio.write(tmp_path / name, meshio.Mesh(mesh.points, mesh.cells, cell_data=tags), **options)
    grid = grid_of(tmp_path / name)
    assert len(grid.cell_sets["1"]) == cells
    assert len(grid.face_sets["2"]) == len(grid_of(tmp_path / "bar.msh").face_sets["inlet"])
    assert is_straight(grid)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
@pytest.mark.filterwarnings("ignore:.*nodes coincide")  # as some of these sources have them
def test_files_of_vtk_itself(tmp_path, compressor, mode):
    from vtkmodules.vtkFiltersSources import vtkCellTypeSource
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter(file_name=str(tmp_path / "a.vtu"), block_size=256)
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    writer.SetEncodeAppendedData(mode != "Raw")
    if mode == "Raw":
        writer.SetByteOrderToBigEndian()
        writer.SetHeaderTypeToUInt64()
    for code, order in [(13, 1), (26, 2), (27, 2), (29, 2), (71, 3), (72, 2), (72, 3), (73, 2)]:
        source = vtkCellTypeSource(cell_type=code, cell_order=order, blocks_dimensions=(2, 1, 1))
        writer.SetInputConnection(source.GetOutputPort())
        assert writer.Write()
        grid = grid_of(tmp_path / "a.vtu")
        assert sum(counts(grid).values()) == source.GetOutput().GetNumberOfCells()
        assert is_straight(grid), code


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_files_of_dolfinx(tmp_path, cell):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, dolfinx.mesh.CellType[cell])
    mesh.topology.create_connectivity(2, 3)
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: x[0] < 1e-9)
    cells = dolfinx.mesh.locate_entities(mesh, 3, lambda x: x[0] < 0.6)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "cube.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dim, entities, value in (2, facets, 7), (3, cells, 9):
            tags = dolfinx.mesh.meshtags(mesh, dim, entities, value)
            tags.name = f"of_{dim}"
            file.write_meshtags(tags, mesh.geometry)
    domain = fx.read_mesh(tmp_path / "cube.xdmf")
    assert domain.volume == pytest.approx(1)
    assert domain.restrict(9).volume == pytest.approx(0.5)
    assert len(domain.named.faces["7"]) == len(facets)
    with dolfinx.io.VTKFile(MPI.COMM_SELF, tmp_path / "cube.pvd", "w") as file:
        file.write_mesh(mesh)
    assert fx.read_mesh(next(tmp_path.glob("*.vtu"))).volume == pytest.approx(1)


def test_a_file_of_several_meshes_asks_which(tmp_path):
    path = tmp_path / "two.med"
    gmsh_bar(path, shapes="hex")
    with h5py.File(path, "r+") as file:
        file.copy("ENS_MAA/fxacoustics", "ENS_MAA/Large")
        file["ENS_MAA/Large"].attrs["UNI"] = np.bytes_(b"ft".ljust(16) * 3)
    with pytest.raises(fx.FileError, match=r"2 meshes.*'Large', 'fxacoustics'"):
        fx.read_mesh(path)
    assert fx.read_mesh(path, mesh="large").volume == pytest.approx(0.3048**3)
    assert fx.read_mesh(path, "m", mesh="Large").volume == pytest.approx(1)


def dataset(number, *lines):
    return "\n".join(["    -1", f"{number:6}", *lines, "    -1\n"])


def fields(*values):
    return "".join(f"{value:10}" for value in values)


@pytest.mark.parametrize(("groups", "padding"), [(752, ()), (2417, ()), (2467, (0, 0))])
def test_universal_groups_and_units(tmp_path, groups, padding):
    nodes = [
        fields(n, 1, 1, 11) + "\n" + "".join(f"{1000 * v:25.16E}" for v in x).replace("E", "D")
        for n, x in enumerate(CUBE, 1)
    ]
    elements = [fields(5, 115, 1, 1, 7, 8), fields(*range(1, 9))]
    elements += [fields(6, 21, 1, 1, 7, 2), fields(0, 1, 1), fields(1, 2)]
    elements += [fields(7, 94, 1, 1, 7, 4), fields(1, 2, 3, 4)]
    members = {"all of it": (8, 5), "edge": (8, 6), "floor": (8, 7), "12": (7, 8)}
    lines = [
        f"{fields(1, 0, 0, 0, 0, 1)}\n{name}\n{fields(*m, *padding)}" for name, m in members.items()
    ]
    text = dataset(
        164, "         5mm (milli newton)            2", "1.0D+03 1.0D+03 1.0D+00", "273.15"
    )
    text += dataset(2411, *nodes) + dataset(2412, *elements) + dataset(groups, *lines)
    grid = grid_of(write(tmp_path, "cube.unv", text))
    assert np.allclose(grid.points, CUBE)
    assert list(grid.cell_sets) == ["all of it"]
    assert sorted(grid.face_sets["floor"][0]) == [0, 1, 2, 3]
    assert {name: ids.tolist() for name, ids in grid.node_sets.items()} == {
        "edge": [0, 1],
        "12": [7],
    }
    assert grid_of(tmp_path / "cube.unv", "m").points.max() == 1000


def test_a_mesh_of_mixed_types_gives_the_modes_of_its_box(tmp_path):
    gmsh_bar(tmp_path / "bar.msh")
    domain = fx.read_mesh(tmp_path / "bar.msh")
    assert set(domain.cell_counts) == {"hex8", "wedge6", "pyramid5", "tet4"}
    modes = fx.solve_modes(fx.Cavity(domain, fx.Fluid(c=6.0, rho=1.0)), 3)
    assert modes.frequencies == pytest.approx([0, 1, 2], rel=1e-3)


@pytest.mark.parametrize("suffix", [".msh", ".inp", ".bdf", ".unv", ".med"])
def test_the_content_tells_the_format_of_an_unknown_suffix(tmp_path, suffix):
    gmsh_bar(tmp_path / f"bar{suffix}", shapes="hex")
    assert counts(grid_of((tmp_path / f"bar{suffix}").rename(tmp_path / "bar.dat"))) == {"hex8": 8}
