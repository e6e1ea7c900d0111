"""Mean flows from tables."""

import numpy as np
import pytest
from duct_cases import AIR, ENDS, HZ, lined, parabolic, radial_flow, straight
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.parsing.tables import read_columns


def write(path, headings, *columns, separator=","):
    np.savetxt(
        path,
        np.transpose(columns),
        "%.10g",
        separator,
        header=headings,
        comments="",
        encoding="utf-8",
    )
    return path


def test_a_profile_in_millimetres_gives_the_attenuation_of_its_function(tmp_path):
    r = np.linspace(1, 0, 41)
    path = write(tmp_path / "profile.csv", "Radius (mm),Mach number", 1000 * r, 0.3 * (1 - r**2))
    read, exact = (
        fx.solve_harmonic(lined(straight(8), 0.5, flow=flow), [3 * HZ]).attenuation
        for flow in (fx.read_mean_flow(path), parabolic(0.3))
    )
    assert read == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("gap", ["", " "])
def test_units_may_stand_in_the_cells(tmp_path, separator, gap):
    rows = [f"{z}_mm|{r}_m|36_km/h|0_m/s|1.1_kg/m³" for z in (0, 2000) for r in (0, 1)]
    text = "\n".join(["z|r|u|v|rho", *rows]).replace("|", separator).replace("_", gap)
    (tmp_path / "flow.txt").write_text(text, encoding="utf-8")
    flow, x = fx.read_mean_flow(tmp_path / "flow.txt"), np.array([[1.0], [0.5], [0]])
    assert np.vstack([flow.velocity(x), flow.rho(x)]).ravel() == pytest.approx([10, 0, 1.1])
    with pytest.raises(fx.InputError, match="do not cover"):
        flow.velocity(5 * x)


def test_scattered_data_carry_the_cones_sound(tmp_path):
    distance, angle = np.meshgrid(np.linspace(1, 2, 41), np.radians(np.linspace(0, 30, 21)))
    x = np.array([distance * np.cos(angle), distance * np.sin(angle)]).reshape(2, -1)
    flow = radial_flow(0.4)
    columns = (*x, *flow.velocity(x), flow.rho(x), flow.c(x))
    flow = fx.read_mean_flow(write(tmp_path / "cone.csv", "z,r,u,v,rho,c", *columns))
    duct = fx.Duct(fx.shapes.horn(size=1 / 12), AIR, boundaries=ENDS, flow=flow)
    response = fx.solve_harmonic(duct, [5 / (2 * np.pi)])
    assert response.at([[1.93185, 0.51763]])[0, 0] == pytest.approx(-0.18011 + 0.57188j, abs=2e-3)


@given(
    st.sampled_from(
        [
            ("z", "r", "U", "V"),
            ("x-coordinate", "y-coordinate", "axial-velocity", "radial-velocity"),
            ("Points:0", "Points:1", "U:0", "U:1"),
            ("X [ m ]", "Y [ m ]", "Velocity X [ m s^-1 ]", "Velocity Y [ m s^-1 ]"),
            ("z （m）", "r （m）", "u （m s⁻¹）", "v （m s⁻¹）"),
            ("z (m)", "r (m)", "u_z (m/s)", "u_r (m/s)"),
        ]
    ),
    st.permutations(range(4)),
    st.sampled_from(",;\t"),
)
def test_columns_are_found_by_their_headings(tmp_path_factory, headings, order, separator):
    z, r = np.array([[0, 2, 0, 2, 1.1, 1.1], [0, 0, 1, 1, 0.5, 0.5]])
    columns = np.array([z, r, 30 + z - 4 * r, 2 * r])[order]
    path = tmp_path_factory.mktemp("flow") / "flow.csv"
    write(path, separator.join(np.take(headings, order)), *columns, separator=separator)
    velocity = fx.read_mean_flow(path).velocity(np.array([[0.5], [0.25], [0]]))
    assert velocity.ravel() == pytest.approx([29.5, 0.5], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n0,1\n1,2\n", "headings are: 'a', 'b'"),
        ("r,mach\n0,0.3\n0.5,0.2\n", "reaches"),
        ("r,mach\n0,0.3\n0,0.2\n1,0\n", "lines 2 and 3"),
        ("r [furlong],mach\n0,0.3\n1,0\n", "unit"),
        ("r,mach\n0 m,0.3\n1000 s,0\n", "m in line 2 and s in line 3"),
        ("r [m],mach\n0 mm,0.3\n1000 mm,0\n", "m in its heading and mm in line 2"),
        ("r,mach\n1,0.3\n1000 mm,0\n", "none in line 2 and mm"),
        ("r,mach\n0,\n1,\n", "'mach' is mostly empty"),
        ("z,r,u,v,c [m/s]\n0,0,9,0,\n0,1,9,0,\n2,0,9,0,\n2,1,9,0,340\n", "'c .m/s.' is mostly"),
        ("z,r,rho,u,v\n0,0,n/a,9,0\n0,1,n/a,9,0\n2,0,n/a,9,0\n", "'rho' is mostly empty"),
        ("r,mach\n0,1.3\n1,0\n", "supersonic"),
        ("z,r,u,v\n0,0,9,0\n0,1,9,0\n0,0.5,9,0\n", "one line"),
        ("z,r,u,v\n0,0,9,0\n0,1,9,0\n1,0,9,0\n1,1,9,0\n", "do not cover"),
    ],
)
def test_a_wrong_table_is_explained(tmp_path, text, words):
    (tmp_path / "flow.csv").write_text(text)
    with pytest.raises(fx.Error, match=words):
        lined(straight(2), 1, flow=fx.read_mean_flow(tmp_path / "flow.csv"))


@pytest.mark.parametrize("separator", [" ", "\t"])
def test_the_numbers_in_a_title_make_no_column(tmp_path, separator):
    (tmp_path / "one.txt").write_text("Rig 4, run 2\n\n" + "r u c\n1 2 3".replace(" ", separator))
    table = read_columns(tmp_path / "one.txt")
    assert [h.name for h in table.headings] == ["r", "u", "c"]
    assert table.values.tolist() == [[1, 2, 3]]
