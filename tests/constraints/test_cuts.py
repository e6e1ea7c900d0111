"""What else acts on a cut: stresses, loads, ports, coupled parts, labels and tracks."""

import numpy as np
import pytest
import pyvista
from constraint_cases import AIR, STEEL, turned, wheel
from scipy.special import jnp_zeros

import fxacoustics as fx

pytestmark = pytest.mark.filterwarnings("error", "ignore:The mesh is too coarse")


def disc(domain, order, **options):
    domain = domain.mark("rim", lambda x: np.hypot(x[0], x[1]) > 0.149)
    cut = {} if order is None else {"end": fx.Cyclic("start", 4, order)}
    return fx.Solid(domain, STEEL, {"rim": fx.Fixed(), **cut}, **options)


def test_gravity_across_the_axis_is_of_order_one_with_the_wheel_s_stresses(tmp_path):
    sector = fx.shapes.sector(0.05, 0.15, 4, 0.02, divisions=(2, 2, 1))
    with pytest.warns(fx.AccuracyWarning, match="not uniform over the wheel"):
        disc(sector, 0, loads=[fx.Gravity((9.81, 0, 0))])
    disc(sector, 0, loads=[fx.Gravity()])
    part = fx.solve_static(disc(sector, 1, loads=[fx.Gravity((9.81, -9.81j, 0))]))
    whole = fx.solve_static(disc(wheel(sector, 4), None, loads=[fx.Gravity((9.81, 0, 0))]))
    on_cuts = [(0.1, 0, 0), (0, 0.1, 0.02)]
    exact = whole.at(on_cuts, "stress")
    assert part.at(on_cuts, "stress").real == pytest.approx(exact, abs=1e-8 * abs(exact).max())

    part.save(tmp_path / "wheel.vtu", whole=True)
    grid = pyvista.read(tmp_path / "wheel.vtu")
    exact = whole.at(grid.points, "stress")[:, [0, 1, 2, 5, 3, 4]]
    assert grid["stress_real"] == pytest.approx(exact, abs=1e-8 * abs(exact).max())


def test_a_stress_on_the_axis_is_the_mean_of_all_sectors():
    quarter = fx.shapes.box((0.1, 0.1, 0.02), (2, 2, 1), cell="tetrahedron")
    stresses = []
    for domain, cut in ((quarter, {"xmin": fx.Cyclic("ymin", 4)}), (wheel(quarter, 4), {})):
        domain = domain.mark("base", lambda x: x[2] < 1e-9)
        loads = [fx.ThermalStrain(lambda x: 1e4 * (x[0] ** 2 + x[1] ** 2), 0.0)]
        hot = fx.Elastic(young=1e9, poisson=0.3, rho=1.0, expansion=1e-5)
        solid = fx.Solid(domain, hot, {"base": fx.Fixed(), **cut}, loads=loads)
        stresses.append(fx.solve_static(solid).at([(0, 0, 0.02), (0.05, 0, 0.02)], "stress"))
    assert stresses[0] == pytest.approx(stresses[1], abs=1e-3)


def test_what_acts_on_each_node_of_both_cuts_is_named():
    sector = fx.shapes.sector(0.05, 0.15, 4, 0.02, divisions=(2, 2, 1))
    solid = fx.Solid(sector, STEEL, {"zmax": fx.PointMass(1.0, each=True)})
    with pytest.warns(fx.AccuracyWarning, match="counts more than once"):
        solid.with_constraints({"end": fx.Cyclic("start", 4)})


def test_a_port_across_a_phase_is_named():
    duct, ports = fx.shapes.box((1, 0.2), (10, 2)), {"xmin": fx.Port(1.0)}
    fx.Cavity(duct, AIR, {"ymax": fx.Periodic("ymin"), **ports})
    with pytest.warns(fx.AccuracyWarning, match="no wave on it is plane"):
        fx.Cavity(duct, AIR, {"ymax": fx.Periodic("ymin", 0.5), **ports})


def test_bloch_waves_are_tracked_through_the_zone_s_edge():
    cell, phases = fx.shapes.box((1, 0.1), (12, 1)), np.linspace(2.6, 3.6, 4)
    cavities = [fx.Cavity(cell, AIR, {"xmax": fx.Periodic("xmin", phase)}) for phase in phases]
    tracks = fx.track_modes([fx.solve_modes(cavity, 2) for cavity in cavities])
    exact = 343 / (2 * np.pi) * np.c_[phases, 2 * np.pi - phases]
    assert tracks.frequencies == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("sectors", "order"), [(3, 1), (12, 1), (12, 0), (12, 6)])
def test_a_sector_s_modes_get_the_wheel_s_labels(sectors, order):
    sector = fx.shapes.sector(1e-3, 1.0, sectors, divisions=(16, 8))
    sector.mesh.geometry.x[:] = turned(sector.mesh.geometry.x, 2.0)
    cut = {"end": fx.Cyclic("start", sectors, order)}
    modes = fx.solve_modes(fx.Cavity(sector, AIR, 3, cut), 8)
    labels = fx.label_modes(modes)
    roots = [np.r_[[0] * (m == 0), jnp_zeros(m, 9)][n] for m, n, _ in labels]
    assert 2 * np.pi * modes.frequencies / 343 == pytest.approx(roots, rel=5e-3)


def lid_on_air(walls, pairs=None):
    air, lid = fx.shapes.box((0.1, 0.1, 0.3), (2, 2, 4)), fx.shapes.box((0.1, 0.1, 0.01), (2, 2, 1))
    lid.mesh.geometry.x[:, 2] += 0.3
    top = [fx.Fixed("xy"), fx.Spring((0, 0, 2000.0)), fx.Force((0, 0, -1.0))]
    solid = fx.Solid(lid, STEEL, {"zmax": top, **(pairs or {})})
    return fx.Vibroacoustic(solid, fx.Cavity(air, AIR, walls))


def test_a_stiff_lid_on_a_leaking_box_rests_on_its_spring():
    rest = fx.solve_static(lid_on_air({"zmin": fx.Port()}))
    assert rest.structure.at((0.05, 0.05, 0.3))[0, 2] == pytest.approx(-1 / 2000)
    with pytest.warns(fx.AccuracyWarning, match="Statics leaves out"):
        fx.solve_static(lid_on_air({"zmin": fx.Velocity(1.0)}))


def test_coupled_parts_repeat_alike_and_keep_their_own_reactions():
    lag = {"xmax": fx.Periodic("xmin", 0.5)}
    for other in ({"xmax": fx.Periodic("xmin", -0.5)}, {"ymax": fx.Periodic("ymin", 0.5)}):
        with pytest.raises(fx.InputError, match="must repeat alike"):
            lid_on_air(other, lag)
    lid_on_air({"xmin": fx.Periodic("xmax", -0.5)}, lag)
    model = lid_on_air(lag, lag)
    # With a phase the air is no spring, so the lid is as it is alone.
    alone = fx.solve_static(model.structure).reactions["xmax"]
    assert fx.solve_static(model).reactions["structure xmax"] == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle", "hexahedron", "tetrahedron"])
def test_adapt_refines_paired_faces_alike(cell):
    # The sound is slow beside one face only, so the error is not symmetric.
    dim = 3 if "hedron" in cell else 2
    box = fx.shapes.box((1, 0.5, 0.25)[:dim], (4, 2, 1)[:dim], cell=cell)
    gas = fx.Fluid(c=lambda x: 343 - 250 * np.exp(-20 * (x[0] ** 2 + x[1] ** 2)), rho=1.2)
    cavity = fx.Cavity(box, gas, {"xmax": fx.Periodic("xmin", 3.0)})
    adapted = fx.adapt(cavity, fx.solve_modes, count=2, tolerance=5e-4)
    fine = fx.shapes.box((1, 0.5), (24, 12))
    exact = fx.solve_modes(cavity.on(fine), 2).frequencies
    assert len(adapted.passes["dofs"]) > 1
    assert adapted.result.frequencies == pytest.approx(exact, rel=5e-4)


def test_moving_nodes_leaves_the_cuts_paired():
    sector = fx.shapes.sector(0.05, 0.15, 4, divisions=(6, 6))
    gas = fx.Fluid(c=lambda x: 343 - 200 * np.exp(-((x[1] / 0.04) ** 2)), rho=1.2)
    cavity = fx.Cavity(sector, gas, 1, {"end": fx.Cyclic("start", 4, 1)})
    largest = fx.adapt(cavity, fx.solve_modes, count=1, method="r").passes["largest"]
    assert largest[-1] < largest[0]
