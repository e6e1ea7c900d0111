"""Periodic and cyclic faces, against closed forms and against the whole body."""

import numpy as np
import pytest
from constraint_cases import AIR, STEEL, of_all_orders, turned, wheel

import fxacoustics as fx

# A sector and its wheel agree on any mesh, however coarse.
pytestmark = pytest.mark.filterwarnings("error", "ignore:The mesh is too coarse")
# The roots of J′(kr₁)Y′(kr₂) = J′(kr₂)Y′(kr₁) for r = 0.15 and 0.2 m, by order of 12 sectors.
ANNULUS = {
    0: [0, 3440.708, 3699.125, 3699.125],
    1: [312.981, 3398.598, 3455.411],
    2: [625.750, 3096.265],
    6: [1870.551, 1870.551],
}


def cyclic(sectors, order):
    return {"end": fx.Cyclic("start", sectors, order)}


@pytest.mark.parametrize("order", ANNULUS)
def test_an_annulus_has_its_bessel_frequencies(order):
    sector = fx.shapes.sector(0.15, 0.2, 12, divisions=(6, 12))
    modes = fx.solve_modes(fx.Cavity(sector, AIR, 3, cyclic(12, order)), len(ANNULUS[order]))
    assert modes.frequencies == pytest.approx(ANNULUS[order], rel=2e-6)
    assert modes.verified and modes.residuals.max() < 1e-6


@pytest.mark.parametrize("faces", [("end", "start"), ("start", "end")])
def test_a_mode_lags_by_its_order_whichever_face_is_named(faces):
    sector = fx.shapes.sector(0.15, 0.2, 12)
    cavity = fx.Cavity(sector, AIR, {faces[0]: fx.Cyclic(faces[1], 12, 2)})
    first, later = fx.solve_modes(cavity, 1).at([(0.17, 0), turned((0.17, 0), 0.3)])[0]
    assert later / first == pytest.approx(np.exp(-2j * 0.3), abs=1e-4)


@pytest.mark.parametrize("phase", [0.0, 0.5, np.pi, -2.0])
@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_a_doubly_periodic_box_has_bloch_waves(phase, cell):
    box = fx.shapes.box((1.0, 0.7, 0.2), (7, 5, 1), cell=cell)
    pairs = {"xmax": fx.Periodic("xmin", phase), "ymax": fx.Periodic("ymin", 0.3)}
    cavity = fx.Cavity(box, AIR, 3, pairs)
    m, n = np.mgrid[-3:4, -3:4].reshape(2, -1)
    exact = np.sort(343 * np.hypot(phase + 2 * np.pi * m, (0.3 + 2 * np.pi * n) / 0.7) / 2 / np.pi)
    modes = fx.solve_modes(cavity, fmax=560.0)
    assert modes.frequencies == pytest.approx(exact[exact < 560], rel=1e-4) and modes.verified
    shapes = modes.vectors
    assert shapes.conj().T @ (cavity.mass @ shapes) == pytest.approx(np.eye(len(modes)), abs=1e-8)


@pytest.mark.parametrize("held", [True, False])
def test_the_sectors_of_a_disc_have_the_modes_of_the_whole(held):
    sector = fx.shapes.sector(0.05, 0.15, 5, 0.02, divisions=(2, 3, 1))
    whole = wheel(sector, 5).mark("inner", lambda x: np.hypot(x[0], x[1]) < 0.051)
    hub = {"inner": fx.Fixed()} if held else {}
    found = of_all_orders(lambda order: fx.Solid(sector, STEEL, hub | cyclic(5, order)), 5, 4)
    assert found == pytest.approx(fx.solve_modes(fx.Solid(whole, STEEL, hub), 4).frequencies)
    if not held:  # along and about the axis; across and about a diameter; none
        solids = (fx.Solid(sector, STEEL, cyclic(5, order)) for order in range(3))
        assert [(fx.solve_modes(each, 3).frequencies == 0).sum() for each in solids] == [2, 2, 0]


@pytest.mark.parametrize(
    "model", [lambda d, b: fx.Cavity(d, AIR, b), lambda d, b: fx.Solid(d, STEEL, b, degree=2)]
)
def test_nodes_on_the_axis(model):
    quarter = fx.shapes.box((1, 1, 0.5), (2, 2, 1))
    found = of_all_orders(
        lambda order: model(quarter, {"xmin": fx.Cyclic("ymin", 4, order)}), 4, 14
    )
    whole = fx.solve_modes(model(fx.shapes.box((2, 2, 0.5), (4, 4, 1)), {}), 14)
    assert found == pytest.approx(whole.frequencies)


def test_another_axis():
    quarter = fx.shapes.box((0.5, 1, 1), (1, 3, 3))
    about_x = fx.Cavity(
        quarter, AIR, 3, {"zmax": fx.Cyclic("ymax", 4, 1, axis="x", origin=(0, 1, 1))}
    )
    assert fx.solve_modes(about_x, 1).frequencies == pytest.approx([343 / 4], rel=1e-5)


@pytest.mark.parametrize("method", ["direct", "reduced", "modal"])
def test_a_sweep_of_a_sector_is_that_of_a_wheel_with_travelling_loads(method):
    sector, at, heard = fx.shapes.sector(0.1, 0.2, 6), (0.15, 0.03), [(0.12, 0.08), (0.19, 0.0)]
    wall, f = fx.Impedance(9000.0), np.linspace(200, 900, 12)
    source = fx.PointSource(at, 1e-3)
    part = fx.Cavity(sector, AIR, cyclic(6, 1) | {"outer": wall}, sources=source)
    angles = 2 * np.pi * np.arange(6) / 6
    sources = [fx.PointSource(turned(at, a), 1e-3 * np.exp(-1j * a)) for a in angles]
    ring = wheel(sector, 6).mark("outer", lambda x: np.hypot(x[0], x[1]) > 0.199)
    whole = fx.solve_harmonic(fx.Cavity(ring, AIR, {"outer": wall}, sources=sources), f)
    found = fx.solve_harmonic(part, f, method=method, probes=heard)
    assert found.at() == pytest.approx(whole.at(heard), rel=3e-3 if method == "modal" else 1e-5)
    lost = found.power.dissipated["outer"]
    assert 6 * lost == pytest.approx(whole.power.dissipated["outer"], rel=3e-3)
    assert lost == pytest.approx(sum(found.power.supplied.values()), rel=1e-5)


@pytest.mark.parametrize("method", ["direct", "reduced", "modal"])
def test_modal_damping_of_a_travelling_wave(method):
    sector, at = fx.shapes.sector(0.05, 0.15, 5, 0.02, divisions=(2, 3, 1)), (0.14, 0.02, 0.02)
    conditions, force = {"inner": fx.Fixed()} | cyclic(5, 2), fx.Force((0, 0, 1), at=at)
    disc = fx.Solid(sector, STEEL, conditions, loads=[force], damping=fx.ModalDamping(1e-3))
    modes = fx.solve_modes(disc, 1)
    peak = abs(modes.at([at])[0, 0, 2]) ** 2 / (2e-3 * (2 * np.pi * modes.frequencies[0]) ** 2)
    found = fx.solve_harmonic(disc, modes.frequencies, method=method).at([at])[0, 0, 2]
    assert found.imag == pytest.approx(-peak, rel=1e-4)


def test_damped_modes_of_sectors():
    sector, wall = fx.shapes.sector(0.1, 0.2, 4), {"outer": fx.Impedance(9000.0)}
    ring = wheel(sector, 4).mark("outer", lambda x: np.hypot(x[0], x[1]) > 0.199)
    whole = fx.solve_damped_modes(fx.Cavity(ring, AIR, wall), 6)
    found = fx.solve_damped_modes(fx.Cavity(sector, AIR, wall | cyclic(4, 1)), 2)
    assert found.eigenvalues == pytest.approx(whole.eigenvalues[[0, 4]])


def test_a_thick_ring_under_pressure_has_lames_hoop_force():
    sector = fx.shapes.sector(0.1, 0.2, 8, 0.05, divisions=(6, 3, 1))
    ends = {"zmin": fx.Fixed("z"), "zmax": fx.Fixed("z"), "inner": fx.Pressure(1e6)}
    ring = fx.Solid(sector, STEEL, ends | cyclic(8, 0))
    with pytest.raises(fx.InputError, match="turn about the line along z"):
        fx.solve_static(ring)
    held = ring.with_constraints({"key": fx.Equation([(1, (0.2, 0, 0), "y")])})
    result = fx.solve_static(held)
    exact = 1e6 * 0.1**2 * 1.3 / (210e9 * 0.03) * (0.4 * 0.2 + 0.2)
    assert result.at([(0.2, 0, 0.02)])[0] == pytest.approx([exact, 0, 0], abs=1e-4 * exact)
    pull = 1e6 * 0.1 * 0.05 * turned((0, 1), np.pi / 4)
    assert result.reactions["end"][:2] == pytest.approx(pull, rel=1e-4)


def test_a_pulse_goes_round_a_periodic_tube():
    tube = fx.Cavity(fx.shapes.box((1, 0.1), (20, 1)), AIR, 3, {"xmax": fx.Periodic("xmin")})
    k = 2 * np.pi
    start = {"u0": lambda x: np.cos(k * x[0]), "v0": lambda x: 343 * k * np.sin(k * x[0])}
    history = fx.solve_transient(tube, 0.004, probes=[(0.1, 0)], tolerance=1e-8, **start)
    assert history.at()[:, 0] == pytest.approx(np.cos(k * (0.1 - 343 * history.times)), abs=1e-3)
    with pytest.raises(fx.InputError, match="no meaning in time"):
        fx.solve_transient(tube.with_constraints({"xmax": fx.Periodic("xmin", 1.0)}), 0.004)


@pytest.mark.parametrize("order", [0, 1])
def test_multigrid_finds_the_factors_modes(order):
    sector = fx.shapes.sector(0.05, 0.15, 5, 0.08, divisions=(3, 4, 3))
    disc = fx.Solid(sector, STEEL, {"inner": fx.Fixed()} | cyclic(5, order))
    found = fx.solve_modes(disc, 3, backend="multigrid")
    assert not found.verified  # so it did not fall back on a factor
    assert found.frequencies == pytest.approx(fx.solve_modes(disc, 3).frequencies)


def test_hanging_nodes_and_a_thin_wall_may_cross_the_faces():
    box = fx.refine(fx.shapes.box((1, 0.6, 0.2), (4, 3, 1)), lambda x: x[1] < 0.2)
    box = box.mark("wall", lambda x: np.isclose(x[1], 0.4), inner=True)
    cavity = fx.Cavity(box, AIR, 3, {"xmax": fx.Periodic("xmin", 0.5), "wall": fx.Rigid()})
    assert fx.solve_modes(cavity, 2).frequencies == pytest.approx([343 * 0.25 / np.pi] * 2)


def test_a_coupled_sector_has_the_whole_wheels_modes_and_response():
    lid = fx.shapes.sector(0.2, 0.204, 4, 0.1, divisions=(1, 6, 1))
    gas, at = fx.shapes.sector(0.1, 0.2, 4, 0.1, divisions=(1, 6, 1)), (0.204, 0.0, 0.05)

    def model(solid, fluid, conditions, turns):
        loads = [fx.Force(turned((1, 0, 0), a) * np.exp(-1j * a), at=turned(at, a)) for a in turns]
        structure = fx.Solid(solid, STEEL, conditions, loads=loads, damping=fx.LossFactor(0.02))
        return fx.Vibroacoustic(structure, fx.Cavity(fluid, fx.Fluid(c=343, rho=50), conditions))

    whole = model(wheel(lid, 4), wheel(gas, 4), {}, [0.0])
    found = of_all_orders(lambda order: model(lid, gas, cyclic(4, order), [0.0]), 4, 14)
    assert found == pytest.approx(fx.solve_modes(whole, 14).frequencies, rel=1e-6)

    whole = model(wheel(lid, 4), wheel(gas, 4), {}, np.pi / 2 * np.arange(4))
    ear, f = [(0.1, 0.1, 0.03)], [500.0, 900.0]
    exact = fx.solve_harmonic(whole, f).at(ear)
    for method in ("direct", "reduced", "modal"):
        found = fx.solve_harmonic(model(lid, gas, cyclic(4, 1), [0.0]), f, method=method)
        assert found.at(ear) == pytest.approx(exact, rel=1e-2 if method == "modal" else 1e-5)
        panels = found.contributions(ear)
        assert sum(panels.parts.values()) == pytest.approx(found.at(ear)[:, 0], rel=1e-5)
    with pytest.raises(fx.InputError, match="must repeat alike"):
        fx.Vibroacoustic(fx.Solid(lid, STEEL, cyclic(4, 1)), fx.Cavity(gas, AIR, cyclic(4, 0)))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"end": fx.Cyclic("start", 11)}, "turned by 32.7273°.* do not match"),
        ({"end": fx.Periodic("start")}, "shifted onto the first.* do not match"),
        ({"end": fx.Periodic("outer")}, "have 5 and 9 nodes"),
        ({"end": fx.Cyclic("end", 12)}, "paired with itself"),
        ({"end": fx.Cyclic("begin", 12)}, "Unknown region"),
        ({"end": fx.Cyclic("start", 12, axis="x")}, "only turn about z"),
    ],
)
def test_faces_that_do_not_match_are_refused(conditions, message):
    with pytest.raises(fx.Error, match=message):
        fx.Cavity(fx.shapes.sector(0.15, 0.2, 12, divisions=(2, 4)), AIR, conditions)


def test_prescribed_values_must_follow_the_phase():
    box, pair = fx.shapes.box((1, 0.5), (8, 8)), {"xmax": fx.Periodic("xmin", 0.5)}
    with pytest.raises(fx.InputError, match="'xmax' contradicts"):
        fx.solve_harmonic(fx.Cavity(box, AIR, pair | {"ymin": fx.Pressure(1.0)}), 100.0)
    wave = fx.Cavity(box, AIR, pair | {"ymin": fx.Pressure(lambda x: np.exp(-0.5j * x[0]))})
    across = np.sqrt((2 * np.pi * 100 / 343) ** 2 - 0.25)
    exact = np.exp(-0.5j * 0.3) / np.cos(across * 0.5)
    assert fx.solve_harmonic(wave, 100.0).at([(0.3, 0.5)]).item() == pytest.approx(exact, rel=1e-5)


def test_conditions_that_a_cut_cannot_mean_are_named():
    sector = fx.shapes.sector(0.05, 0.15, 5, 0.02, divisions=1)
    with pytest.warns(fx.AccuracyWarning, match="'start' is a cut"):
        fx.Cavity(sector, AIR, cyclic(5, 0) | {"start": fx.Rigid()})
    with pytest.warns(fx.AccuracyWarning, match="hold different directions"):
        fx.Solid(sector, STEEL, cyclic(5, 0) | {"inner": fx.Fixed("x")})
