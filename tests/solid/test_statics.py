"""Statics and conduction, against closed forms."""

import numpy as np
import pytest
import pyvista
import ufl
from cavity_meshes import mixed_bar, swirl, unit_box
from solid_meshes import STEEL, composite, moved, sphere_octant

import fxacoustics as fx
from fxacoustics.materials.elastic import moduli_at

ROOT = {"xmin": fx.Fixed()}
ROLLERS = {f"{axis}min": fx.Fixed(axis) for axis in "xyz"}
GRADIENT = 1e-4 * np.array([[1.0, 2, -3], [0.5, -1, 4], [2, 1, 3]])
E, ALPHA = STEEL.young, STEEL.expansion


def pinned(domain):
    """Supports that stop rigid motion and nothing else."""
    spots = {"o": (0, 0, 0), "a": (domain.bounds[1, 0], 0, 0), "b": (0, domain.bounds[1, 1], 0)}
    for name, spot in spots.items():
        domain = domain.mark_nodes(name, lambda x, p=spot: np.linalg.norm(x.T - p, axis=1) < 1e-9)
    return domain, {"o": fx.Fixed(), "a": fx.Fixed("yz"), "b": fx.Fixed("z")}


def patch_test(domain, **options):
    domain = domain.mark("skin", lambda x: x[0] > -1)
    given = fx.Displacement(*(lambda x, row=row: row @ x for row in GRADIENT))
    result = fx.solve_static(fx.Solid(domain, composite(), {"skin": given}, **options))
    both = GRADIENT + GRADIENT.T
    strain = [*np.diag(GRADIENT), both[1, 2], both[0, 2], both[0, 1]]
    stress = moduli_at(composite(), np.zeros((1, 3)))[0] @ strain
    assert (
        np.abs(result.nodal["displacement"] - result.space.coordinates @ GRADIENT.T).max() < 1e-14
    )
    assert np.abs(result.nodal["stress"] - stress).max() < 1e-9 * np.abs(stress).max()


@pytest.mark.parametrize(
    "element", [None, "incompatible", "full", "reduced", fx.DirectionalHexa8((0, 1), 1e-4)]
)
def test_distorted_hexahedra_pass_the_patch_test(element):
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, (64, 3))
    patch_test(moved(fx.shapes.box((1, 1, 1), 3), lambda x: x + jitter, True), element=element)


@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_mixed_mesh_passes_the_patch_test(degree):
    patch_test(mixed_bar(2), degree=degree)


def test_curved_tetrahedra_pass_the_patch_test():
    patch_test(unit_box("tetrahedron", 2, degree=2, bend=swirl))


def test_one_cell_through_the_depth_bends_exactly():
    domain, supports = pinned(fx.shapes.box((10, 1, 0.1), (5, 1, 1)))
    ends = {
        name: fx.Traction(lambda x, s=sign: (s * 2e7 * (x[2] - 0.05), 0, 0))
        for name, sign in (("xmin", -1), ("xmax", 1))
    }
    result = fx.solve_static(fx.Solid(domain, STEEL, supports | ends))
    assert result.at([(4, 0, 0)])[0, 2] == pytest.approx(2e7 / E * 4 * 6 / 2, rel=1e-6)
    assert result.at([(3, 0.5, 0.1)], "stress")[0] == pytest.approx([1e6, 0, 0, 0, 0, 0], abs=1)
    assert result.at([(3, 0.5, 0.075)], "von_mises") == pytest.approx(5e5)


def lame_errors(degree, along):
    """Of the outer displacement, the stress in mid-wall, and the reaction on a cut."""
    domain = sphere_octant(1.0, 2.0, along // 2, along, degree)
    boundaries = {**dict.fromkeys("xyz", fx.Symmetric()), "inner": fx.Pressure(7e6)}
    result = fx.solve_static(fx.Solid(domain, STEEL, boundaries))
    # σθ = A (1 + b³/2r³) and σr = A (1 − b³/r³), with A = p a³ / (b³ − a³).
    exact = [2 * 0.7 * 1.5e6 / E, 12e6 / 1.5**3, -7e6 * np.pi / 4]
    found = (
        result.at([(2, 0, 0)])[0, 0],
        *result.at([(1.5, 0, 0)], "von_mises"),
        result.reactions["z"][2],
    )
    return np.abs(np.divide(found, exact) - 1)


@pytest.mark.parametrize(("degree", "along"), [(1, 8), (2, 4)])
def test_lames_sphere_converges_at_second_order_or_better(degree, along):
    coarse, fine = lame_errors(degree, along), lame_errors(degree, 2 * along)
    assert (fine < coarse / 3).all() and fine.max() < 0.02


def test_reactions_balance_every_kind_of_load():
    domain = fx.shapes.box((2, 1, 1), (4, 2, 2)).mark_cells("tip", lambda x: x[0] > 1.5)
    domain = domain.mark_nodes("edge", lambda x: (x[0] > 2 - 1e-9) & (x[2] < 1e-9))
    boundaries = {
        **ROOT,
        "zmax": fx.Pressure(lambda x: 1e4 * x[0]),
        "ymax": [fx.Traction((3e3, 0, 0)), fx.Spring(1e10)],
        "xmax": fx.Force((0, 5e3, 0)),
        "edge": [fx.Force((0, 0, 900)), fx.Force((100, 0, 0), each=True)],
    }
    loads = [
        fx.Force((1e3, 2e3, lambda t: 1e3 * t), at=(1.3, 0.2, 0.7)),
        fx.BodyForce((0, -4e3, 0), "tip"),
        fx.Gravity((0, 0, -10)),
    ]
    lump = fx.PointMass(50, at=(1, 1, 1))
    result = fx.solve_static(
        fx.Solid(domain, STEEL, boundaries, loads=loads, attachments=[lump]), t=3
    )
    applied = [
        ((0, 0, -2e4), (4 / 3, 0.5, 1)),
        ((6e3, 0, 0), (1, 1, 0.5)),
        ((0, 5e3, 0), (2, 0.5, 0.5)),
        ((300, 0, 900), (2, 0.5, 0)),
        ((1e3, 2e3, 3e3), (1.3, 0.2, 0.7)),
        ((0, -2e3, 0), (1.75, 0.5, 0.5)),
        ((0, 0, -156e3), (1, 0.5, 0.5)),
        ((0, 0, -500), (1, 1, 1)),
    ]
    forces, places = np.array(applied).swapaxes(0, 1)
    assert list(result.reactions) == ["xmin", "spring on ymax"]
    assert sum(result.reactions.values()) == pytest.approx(-forces.sum(axis=0))
    assert sum(result.reaction_moments.values()) == pytest.approx(
        -np.cross(places, forces).sum(axis=0)
    )


@pytest.mark.parametrize("backend", ["multigrid", "petsc"])
def test_every_backend_gives_the_same_deflection(backend):
    solid = fx.Solid(fx.shapes.box((2, 1, 0.2), (16, 8, 4)), STEEL, ROOT, loads=[fx.Gravity()])
    expected = fx.solve_static(solid).values
    assert fx.solve_static(solid, backend=backend).values == pytest.approx(expected, abs=1e-13)


def test_a_given_displacement_stretches_two_materials_in_series():
    domain = fx.shapes.box((2, 1, 1), (4, 1, 1)).mark_cells("soft", lambda x: x[0] > 1)
    materials = {"soft": fx.Elastic(1e9, 0), ...: fx.Elastic(3e9, 0)}
    boundaries = {**ROLLERS, "xmax": fx.Displacement(x=lambda t: 2e-3 * t)}
    solid = fx.Solid(domain, materials, boundaries, element={"soft": "full"})
    assert fx.solve_static(solid, t=2).reactions["xmax"] == pytest.approx([3e6, 0, 0])


def test_an_orthotropic_bar_has_its_off_axis_modulus():
    c, s = np.cos(0.5), np.sin(0.5)
    domain, supports = pinned(fx.shapes.box((1, 1, 1), 1))
    ends = {"xmin": fx.Pressure(-1e6), "xmax": fx.Pressure(-1e6)}
    compliance = c**4 / 140e9 + s**4 / 10e9 + (c * s) ** 2 * (1 / 5e9 - 2 * 0.3 / 140e9)
    axes = np.array([(c, s, 0), (0, 1, 0)])
    for orientation in (axes, lambda x: axes[..., None] + 0 * x[0]):
        solid = fx.Solid(domain, composite(orientation=orientation), supports | ends)
        assert fx.solve_static(solid).at([(1, 0, 0)])[0, 0] == pytest.approx(1e6 * compliance)


def test_a_spring_joins_two_bodies():
    apart = fx.shapes.box((3, 1, 1), (3, 1, 1)).mark_cells("ends", lambda x: abs(x[0] - 1.5) > 0.6)
    boundaries = {"ends": fx.Fixed("yz"), **ROOT, "xmax": fx.Force((10, 0, 0))}
    ends = np.array([(1, y, z) for y in (0, 1) for z in (0, 1)])
    spring = fx.Spring(250, at=ends, to=ends + np.eye(3)[0])
    solid = fx.Solid(apart.restrict("ends"), STEEL, boundaries, attachments=[spring])
    assert fx.solve_static(solid).at([(3, 0, 0)])[0, 0] == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"element": "incompatible"}, {"degree": 2}])
def test_a_linear_temperature_bends_a_free_body_without_stress(options):
    domain, supports = pinned(fx.shapes.box((4, 1, 0.1), (4, 2, 1)))
    heat = fx.ThermalStrain(lambda x: 20 + 1000 * x[2], reference=20)
    result = fx.solve_static(fx.Solid(domain, STEEL, supports, loads=[heat], **options))
    assert result.peak("stress")[0] < 1e-8 * E * ALPHA * 100
    assert result.at([(2, 0, 0)])[0, 2] == pytest.approx(1000 * ALPHA * 2)


def test_a_free_anisotropic_body_expands_along_its_own_axes():
    domain, supports = pinned(fx.shapes.box((1, 1, 1), 2))
    result = fx.solve_static(fx.Solid(domain, composite(), supports, loads=[fx.ThermalStrain(50)]))
    second = 0.3 * np.array(composite().orientation[0])
    start, end = result.at([(0.1, 0.1, 0.1), 0.1 + second])
    assert (end - start) @ second / 0.09 == pytest.approx(50 * 1e-6)
    assert result.peak("stress")[0] < 1e-3


def test_an_initial_stress_stays_where_it_is_held_and_relaxes_elsewhere():
    domain = fx.shapes.box((2, 1, 1), (4, 1, 1)).mark_cells("half", lambda x: x[0] < 1)
    stress = fx.InitialStress((8e6, 0, 0, 0, 0, 0), "half")
    solid = fx.Solid(domain, fx.Elastic(E, 0), {**ROLLERS, "xmax": fx.Fixed("x")}, loads=[stress])
    result = fx.solve_static(solid)
    assert result.nodal["stress"][:, 0] == pytest.approx(4e6)
    assert result.reactions["xmax"][0] == pytest.approx(4e6)

    def form(site):
        given = site.coefficient(np.array(stress.value))
        return fx.forms.elasticity.initial_stress(site.v, given, site.measure)

    by_form = solid.with_terms({"initial stress xx": fx.Term("load", form, cells="half")})
    assert by_form.vector("load") == pytest.approx(solid.vector("load"), abs=1e-6)


def wall(cell="hexahedron"):
    domain = fx.shapes.box((0.2, 1, 1), (4, 1, 1), cell=cell).mark_cells(
        "lining", lambda x: x[0] < 0.1
    )
    materials = {"lining": fx.Elastic(E, 0.3, expansion=ALPHA, conductivity=10), ...: STEEL}
    films = {"xmin": fx.Convection(500, 900), "xmax": fx.Convection(lambda x: 1000 + 0 * x[0], 150)}
    return domain, materials, films


def test_heat_crosses_films_and_layers_in_series():
    result = fx.solve_static(fx.Conduction(*wall()))
    assert result.heat_flows == pytest.approx({"xmin": 50e3, "xmax": -50e3})
    assert result.at([(x, 0.3, 0.3) for x in (0, 0.1, 0.2)]) == pytest.approx([800, 300, 200])


def test_a_source_and_a_flux_leave_through_the_cold_face():
    boundaries = {"xmin": fx.Temperature(20), "xmax": fx.HeatFlux(1000)}
    model = fx.Conduction(fx.shapes.box((2, 1), (4, 1)), STEEL, boundaries, source=500)
    result = fx.solve_static(model)
    assert result.heat_flows == pytest.approx({"xmin": -2000, "xmax": 1000})
    assert result.peak()[0] == pytest.approx(20 + 40 + 20)


@pytest.mark.parametrize("degree", [1, 2])
def test_conduction_feeds_the_thermal_stress_of_a_restrained_wall(degree, tmp_path):
    domain, materials, _ = problem = wall()
    heat = fx.solve_static(fx.Conduction(*problem))
    heat.save(tmp_path / "heat.npz")
    held = {**ROLLERS, "ymax": fx.Fixed("y"), "zmax": fx.Fixed("z")}
    for field in (heat, fx.load(tmp_path / "heat.npz")):
        solid = fx.Solid(
            domain, materials, held, degree=degree, loads=[fx.ThermalStrain(field, 20)]
        )
        stresses = fx.solve_static(solid).at([(0, 0.5, 0.5), (0.2, 0.5, 0.5)], "stress_yy")
        assert stresses == pytest.approx(-E * ALPHA * np.array([780, 180]) / 0.7)


def test_a_users_unsymmetric_term_is_solved_as_such():
    def drift(site):
        return site.coefficient(100.0) * ufl.inner(site.u.dx(0), site.v) * site.measure

    ends = {"xmin": fx.Temperature(0), "xmax": fx.Temperature(1)}
    model = fx.Conduction(fx.shapes.box((1, 1), (40, 1)), STEEL, ends)
    result = fx.solve_static(model.with_terms({"drift": fx.Term("stiffness", drift)}))
    assert result.at([(0.5, 0.5)]) == pytest.approx(1 / (1 + np.e), rel=1e-3)


def test_any_linear_model_has_a_steady_state():
    ends = {"xmin": fx.Pressure(0), "xmax": fx.Pressure(2 + 1j)}
    result = fx.solve_static(fx.Cavity(fx.shapes.box((1, 1), 2), fx.Fluid(), 1, ends))
    assert type(result) is fx.Static and result.at([(0.25, 0.1)]) == pytest.approx(0.5 + 0.25j)


def test_a_deformation_saves_reloads_and_plots(tmp_path):
    boundaries = {**ROOT, "xmax": fx.Force((1e5, 2e4, -3e4))}
    result = fx.solve_static(fx.Solid(fx.shapes.box((2, 1, 1), (4, 2, 2)), STEEL, boundaries))
    for suffix in ("npz", "vtu", "csv"):
        result.save(tmp_path / f"result.{suffix}")
    again, grid = fx.load(tmp_path / "result.npz"), pyvista.read(tmp_path / "result.vtu")
    stress = result.at(grid.points, "stress")
    assert again.at(grid.points, "stress") == pytest.approx(stress, abs=1e-6)
    assert again.reactions["xmin"] == pytest.approx([-1e5, -2e4, 3e4])
    assert grid["stress"][:, 3] == pytest.approx(stress[:, 5], abs=1e-6)
    assert grid["von_mises"].max() == pytest.approx(result.von_mises.x.array.real.max())
    nodes = result.stress.function_space.tabulate_dof_coordinates()
    assert result.stress.x.array.reshape(-1, 6) == pytest.approx(
        result.at(nodes, "stress"), abs=1e-6
    )
    assert (tmp_path / "result.csv").read_text().startswith("region,force_x")
    again.plot(tmp_path / "stress.png", quantity="stress_xx")
    assert (tmp_path / "stress.png").stat().st_size > 10_000


@pytest.mark.parametrize("degree", [1, 2])
def test_each_material_keeps_its_own_stress(degree, tmp_path):
    """Two layers between walls, one in tension and one in compression."""
    domain = fx.shapes.box((1, 0.2, 0.1), (3, 1, 2)).mark_cells("top", lambda x: x[2] > 0.04)
    domain = domain.mark_cells("bottom", lambda x: x[2] < 0.06)
    shrinking = fx.Anisotropic(fx.Elastic(1e11, 0).stiffness, expansion=(-1e-5, 0, 0))
    layers = {"top": shrinking, ...: fx.Elastic(2e11, 0, expansion=0)}
    held = ROLLERS | {"xmax": fx.Displacement(x=-4e-4)}
    solid = fx.Solid(domain, layers, held, degree=degree, loads=[fx.ThermalStrain(100)])
    result, seam = fx.solve_static(solid), [(0.4, 0.1, 0.05)]
    assert result.at(seam, "stress_xx") == pytest.approx(-8e7)
    for region, stress in {"top": 6e7, "bottom": -8e7}.items():
        part = result.within(region)
        assert part.nodal["stress"][:, 0] == pytest.approx(stress)
        assert part.at(seam) == pytest.approx(result.at(seam), abs=1e-12)
    part.save(tmp_path / "part.npz")
    assert fx.load(tmp_path / "part.npz").peak("von_mises")[0] == pytest.approx(8e7)
    with pytest.raises(fx.InputError, match="save what it returns"):
        fx.load(tmp_path / "part.npz").within("bottom")


def test_a_hydrostatic_stress_survives_beside_another_material():
    domain = fx.shapes.box((1, 1, 1), (2, 1, 1)).mark_cells("all", lambda x: x[0] > -1)
    domain = domain.mark_cells("near", lambda x: x[0] < 0.6)
    materials = {"near": fx.Elastic(1.0, 0), ...: fx.Elastic(2.0, 0)}
    squeezed = [fx.InitialStress((-8, -8, -8, 0, 0, 0))]
    result = fx.solve_static(fx.Solid(domain, materials, {"all": fx.Fixed()}, loads=squeezed))
    assert result.nodal["stress"][:, :3] == pytest.approx(-8)


def test_a_temperature_within_a_region():
    domain = fx.shapes.box((1, 0.2, 0.1), (4, 1, 1)).mark_cells("near", lambda x: x[0] < 0.6)
    ends = {"xmin": fx.Temperature(0), "xmax": fx.Temperature(100)}
    heat = fx.solve_static(fx.Conduction(domain, STEEL, ends))
    assert heat.within("near").peak()[0] == pytest.approx(50)
    with pytest.raises(fx.InputError, match="not its DOLFINx Function"):
        fx.ThermalStrain(heat.temperature)
