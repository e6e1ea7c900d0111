"""Other people's files, and the answers that their own programs give."""

import math

import numpy as np
import pytest
from support import public

import fxacoustics as fx

RIJKE = math.sqrt(1.4e5 / 1.22)
CAVITIES = {
    "ahlv100g_duct_hex8.unv": (
        *(343, 1),
        "171.578374 343.627242 516.618325 691.025606 867.325953 879.674149 896.250940 944.407905",
    ),
    "ahlv100h_duct_wedge15.unv": (
        *(343, 2),
        "171.500229 343.007266 514.554564 686.226415 858.177741 860.469772 877.395365 926.334549",
    ),
    "ahlv100k_duct_tet4.unv": (
        *(343, 1),
        "171.609004 343.870328 517.433777 692.614654 870.670014 876.334642 896.170147 953.782359",
    ),
    "rijke3d/mesh.msh": (RIJKE, 1, "169.444018 338.761024 508.369042"),
    "rijke3d/mesh.xdmf": (RIJKE, 1, "169.444018 338.761024 508.369042"),
    "rijke2d/mesh.msh": (RIJKE, 1, "169.381987"),
    "room_corridor.msh": (343, 1, "9.616077 20.026672 29.073812"),
}


@pytest.mark.parametrize("name", CAVITIES)
def test_rigid_cavities(name):
    c, degree, printed = CAVITIES[name]
    expected = [0.0, *map(float, printed.split())]
    cavity = fx.Cavity(fx.read_mesh(public(f"cavity/{name}")), fx.Fluid(c=c, rho=1.3), degree)
    assert fx.solve_modes(cavity, len(expected)).frequencies == pytest.approx(expected, abs=5e-7)


def test_a_tube_with_a_hot_half_and_an_open_end():
    domain = fx.read_mesh(public("cavity/Rijke_mm.msh"), unit="mm")
    cold, hot = (fx.Fluid(c=math.sqrt(1.4 * 287.05 * t), rho=300 / t) for t in (300, 1200))
    fluids = {"Cold": cold, "Flame_in": cold, ...: hot}
    modes = fx.solve_modes(fx.Cavity(domain, fluids, 1, {"Outlet": fx.Pressure(0)}), 2)
    assert modes.frequencies == pytest.approx([272.064, 694.968], abs=5e-4)


@pytest.mark.parametrize(
    ("name", "unit", "volume", "tolerance"),
    [
        ("cavity/room_corridor.msh", None, 65.2386, 1e-6),
        ("cavity/flamedduct_tube.step", None, 0.04249528, 1e-4),
        ("cavity/cplx_room.step", "m", 29.0536, 2e-6),
        pytest.param("solid/pump_carter_sup.stp", None, 2.271759e-3, 1e-3, marks=pytest.mark.slow),
    ],
)
def test_volumes(name, unit, volume, tolerance):
    assert fx.read_mesh(public(name), unit).volume == pytest.approx(volume, rel=tolerance)


@pytest.mark.filterwarnings("ignore:3 curved tet10 cells fold over")
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("formats/notch_disp.vtu", {"hex20": 2188, "wedge15": 4}),
        ("formats/JuliaFEMSMP18.med", {"tet10": 6131}),
        ("formats/solid_bending.bdf", {"tet4": 186}),
        ("solid/c3d15.inp", {"wedge15": 24}),
        ("coupled/adlv100d_piston_hex20.unv", {"hex20": 24}),
        ("coupled/adlv100g_piston_tet10.unv", {"tet10": 173}),
    ],
)
def test_cell_counts(name, cells):
    assert fx.read_mesh(public(name)).cell_counts == cells


def test_one_mesh_in_two_formats():
    one, other = (fx.read_mesh(public(f"formats/Compound_Mesh_3D.{s}")) for s in ("unv", "inp"))
    assert one.cell_counts == other.cell_counts
    assert len(one.cell_counts) == 6
    for ours, theirs in zip(one.parts, other.parts, strict=True):
        assert np.allclose(ours.x[ours.cells], theirs.x[theirs.cells])


def test_nine_meshes_of_one_rod():
    path = public("formats/rod_short.med")
    with pytest.raises(fx.FileError, match="9 meshes"):
        fx.read_mesh(path)
    names = [
        "Hex8",
        "Hex20",
        "Hex27",
        "Penta6",
        "Penta15",
        "Pyramid5",
        "Pyramid13",
        "Tet4",
        "Tet10",
    ]
    volumes = [fx.read_mesh(path, mesh=name).volume for name in names]
    assert volumes == pytest.approx([volumes[0]] * 9)


@pytest.mark.parametrize(
    ("name", "rigid", "printed", "tolerance"),
    [
        ("beam8f", 0, "13798.13 19852.05 81356.76 88787.12 109446.1", 1e-5),
        # CalculiX's mass differs in these two: it has 2 × 2 × 2 points in C3D20R, and gives the
        # incompatible modes of C3D8I inertia. That tells more on each higher mode.
        ("beamf", 0, "13096.03 19319.52", 1e-5),
        ("dloadlinIf", 0, "9.586252", 1e-4),
        pytest.param(
            *("alum_cyl", 6, "2546.81 2546.81 2560.69 4100 4693.55 4693.56 5121.57", 1e-3),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_decks(name, rigid, printed, tolerance):
    expected = [0.0] * rigid + list(map(float, printed.split()))
    modes = fx.solve_modes(fx.read_deck(public(f"solid/{name}.inp")), len(expected))
    assert modes.frequencies == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "load", "held", "mass"),
    [
        ("solid/c3d15.inp", "DLOAD", 6, 1.5 * 0.00073315),
        ("formats/solid_bending.bdf", "FORCE", 39, 6),
    ],
)
def test_static_decks(name, load, held, mass):
    with pytest.warns(fx.AccuracyWarning, match=load):
        solid = fx.read_deck(public(name))
    assert solid.total_mass == pytest.approx(mass, rel=1e-5)
    assert sum(mask.sum() for mask in solid.supports.values()) == held
