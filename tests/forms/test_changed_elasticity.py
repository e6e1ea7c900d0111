"""What a solid makes of a changed forms/elasticity.py, and two meshes of a changed coupling."""

import dataclasses

import numpy as np
import pytest
import ufl
from coupled_cases import AIR, column, lidded_box, piston
from numpy.testing import assert_allclose
from solid_meshes import moved
from ufl import grad, inner

import fxacoustics as fx
from fxacoustics.compat import dolfinx
from fxacoustics.forms import coupling, elasticity

pytestmark = [
    pytest.mark.filterwarnings("error::fxacoustics.AccuracyWarning"),
    pytest.mark.filterwarnings("ignore:The mesh is too coarse"),
    pytest.mark.filterwarnings("ignore:The energy of modes"),
]

STEEL = fx.Elastic(2e11, 0.3, 7800.0, expansion=1e-5)
STIFFER = dataclasses.replace(STEEL, young=4e11)
HELD = {"xmin": fx.Fixed()}
ELEMENTS = [None, "incompatible", "reduced", "full", fx.DirectionalHexa8("xy")]
STRAIN, STIFFNESS, MASS = elasticity.strain, elasticity.stiffness, elasticity.mass


@pytest.fixture(scope="module")
def plate():
    return fx.shapes.box((1.0, 0.4, 0.02), (5, 2, 1))


@pytest.fixture(scope="module")
def warped(plate):
    return moved(plate, lambda x: x + 0.002 * np.sin(9 * x[:, ::-1]))


@pytest.fixture
def add(monkeypatch):
    """Add a term to the stiffness form."""

    def adding(term):
        def stiffness(u, v, moduli, dx):
            return STIFFNESS(u, v, moduli, dx) + term(u, v, moduli, dx)

        monkeypatch.setattr(elasticity, "stiffness", stiffness)

    return adding


def dense(matrix):
    return matrix.local.toarray()


def assert_same(a, b, tolerance=1e-12):
    assert np.abs(a - b).max() < tolerance * np.abs(b).max()


def foundation(u, v, _, dx):
    return 1e9 * inner(u, v) * dx


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_doubled_stiffness_keeps_the_element(warped, element, add):
    expected = dense(fx.Solid(warped, STIFFER, element=element).stiffness)
    add(STIFFNESS)
    assert_same(dense(fx.Solid(warped, STEEL, element=element).stiffness), expected)


def test_a_strain_with_smaller_shears_is_a_material_that_is_softer_in_shear(warped, monkeypatch):
    halves = np.array([1, 1, 1, 0.5, 0.5, 0.5])
    softer = fx.Anisotropic(halves[:, None] * STEEL.stiffness * halves, rho=7800.0)
    expected = dense(fx.Solid(warped, softer).stiffness)
    factors = ufl.as_vector(halves.tolist())
    monkeypatch.setattr(elasticity, "strain", lambda u: ufl.elem_mult(factors, STRAIN(u)))
    assert_same(dense(fx.Solid(warped, STEEL).stiffness), expected)


def test_a_form_that_depends_on_position_is_read_in_each_cell(plate, add):
    halves = plate.mark_cells("far", lambda x: x[0] > 0.6)
    expected = dense(fx.Solid(halves, {"far": STIFFER, ...: STEEL}).stiffness)

    def again_at_the_far_end(u, v, moduli, dx):
        x = ufl.SpatialCoordinate(dx.ufl_domain())
        return STIFFNESS(u, v, ufl.conditional(ufl.gt(x[0], 0.6), 1, 0) * moduli, dx)

    add(again_at_the_far_end)
    assert_same(dense(fx.Solid(plate, STEEL).stiffness), expected)


@pytest.mark.parametrize(
    "term",
    [
        lambda u, v, _, dx: 1e14 * inner(u, v) * dx,
        lambda u, v, _, dx: 1e7 * inner(grad(grad(u)), grad(grad(v))) * dx,
        lambda u, v, _, dx: 1e10 * inner(ufl.curl(u), ufl.curl(v)) * dx,
    ],
    ids=["foundation", "second gradient", "rotation"],
)
def test_an_added_term_is_added_to_the_same_element(plate, term, add):
    own = fx.Term("stiffness", lambda s: term(s.u, s.v, None, s.dx), quadrature=2)
    plain = fx.Solid(plate, STEEL)
    before, expected = dense(plain.stiffness), dense(plain.with_terms({"own": own}).stiffness)
    add(term)
    assert_same(dense(fx.Solid(plate, STEEL).stiffness) - before, expected - before, 1e-10)


@pytest.mark.parametrize("element", [None, fx.DirectionalHexa8("xy")])
def test_a_foundation_in_the_form_holds_a_free_body(plate, element, add):
    add(foundation)
    solid = fx.Solid(plate, STEEL, element=element, loads=[fx.BodyForce((0, 0, 1e3))])
    assert_allclose(fx.solve_static(solid).at([(0.3, 0.1, 0)])[0, 2], 1e3 / 1e9, rtol=1e-7)


def test_a_foundation_raises_every_eigenvalue_alike(plate, add):
    before = fx.solve_modes(fx.Solid(plate, STEEL), 9).frequencies
    add(foundation)
    after = fx.solve_modes(fx.Solid(plate, STEEL), 9).frequencies
    assert_allclose(after**2 - before**2, 1e9 / 7800 / (2 * np.pi) ** 2, rtol=1e-6)


@pytest.mark.parametrize("variable", ["stiffness", "thickness"])
def test_sensitivities_are_the_rates_of_the_changed_form(plate, variable, add):
    add(foundation)
    solid = fx.Solid(plate.mark_cells("root", lambda x: x[0] < 0.4), STEEL, HELD)
    rates = getattr(fx.sensitivities(solid, fx.solve_modes(solid, 2), "root"), variable)[:, 0]
    up, down = (
        fx.solve_modes(fx.modify(solid, **{variable: {"root": 1 + step}}), 2).frequencies
        for step in (1e-3, -1e-3)
    )
    assert_allclose(rates, (up - down) / 2e-3, rtol=1e-4)


@pytest.mark.parametrize("element", [None, "full"])
def test_stresses_heat_and_error_estimates_follow_the_stiffness(plate, element, add):
    def answers(material):
        sides = HELD | {"zmax": fx.Pressure(1e4)}
        solid = fx.Solid(plate, material, sides, element=element, loads=[fx.ThermalStrain(5.0)])
        result = fx.solve_static(solid)
        return result.values, solid.stress(result.values), fx.estimate_error(solid, result).errors

    expected = answers(STIFFER)
    add(STIFFNESS)
    for found, wanted in zip(answers(STEEL), expected, strict=True):
        assert_same(found, wanted, 1e-8)


def test_free_heating_gives_the_forms_own_strain(plate, monkeypatch):
    monkeypatch.setattr(elasticity, "strain", lambda u: 2 * STRAIN(u))
    planes = {f"{axis}min": fx.Symmetric() for axis in "xyz"}
    result = fx.solve_static(fx.Solid(plate, STEEL, planes, loads=[fx.ThermalStrain(100.0)]))
    assert_allclose(result.at([(1, 0, 0)])[0, 0], 1e-3 / 2, rtol=1e-9)


def test_hourglass_shares_do_not_depend_on_the_scale_of_the_forms(plate, add, monkeypatch):
    def shares():
        solid = fx.Solid(plate, STEEL, HELD, element=fx.DirectionalHexa8("xy"))
        return fx.solve_modes(solid, 6).properties["hourglass_share"]

    before = shares()
    add(STIFFNESS)
    monkeypatch.setattr(elasticity, "mass", lambda *arguments: 3 * MASS(*arguments))
    assert_same(shares(), before, 1e-6)


def test_hexa8_form_follows_the_moduli_and_refuses_a_remainder(plate, add):
    def assembled(material):
        form = fx.hexa8_form(fx.Solid(plate, material), float)
        return dolfinx.fem.assemble_matrix(form).to_dense()

    expected = assembled(STIFFER)
    add(STIFFNESS)
    assert_same(assembled(STEEL), expected)
    add(foundation)
    with pytest.raises(fx.InputError, match="Compile that form"):
        assembled(STEEL)


@pytest.mark.parametrize(
    "term",
    [
        lambda u, v, moduli, dx: 0.1j * STIFFNESS(u, v, moduli, dx),
        lambda u, v, _, dx: 1e10 * inner(u[0].dx(1), v[0].dx(1)) * dx,
        lambda u, v, _, dx: 1e10 * inner(ufl.div(u), ufl.div(v)) * dx(degree=1),
    ],
    ids=["complex", "strain with rotation", "own quadrature"],
)
def test_any_other_stiffness_is_integrated_whole_with_a_warning(plate, term, add):
    before = dense(fx.Solid(plate, STEEL, element="full").stiffness)
    add(term)
    full = dense(fx.Solid(plate, STEEL, element="full").stiffness)
    assert np.abs(full - before).max() > 1e-6 * before.max()
    with pytest.warns(fx.AccuracyWarning, match="too stiff in bending"):
        assert_same(dense((solid := fx.Solid(plate, STEEL)).stiffness), full)
    with pytest.warns(fx.AccuracyWarning, match="the material's own moduli"):
        solid.stress(np.ones(solid.dofs))


def test_a_lumped_mass_keeps_each_component_and_refuses_what_it_would_lose(plate, monkeypatch):
    def lumped(term):
        def mass(u, v, rho, dx):
            return MASS(u, v, rho, dx) + rho * term(u, v) * dx

        monkeypatch.setattr(elasticity, "mass", mass)
        return fx.Solid(plate, STEEL, mass="lumped").mass.diagonal().reshape(-1, 3).sum(axis=0)

    assert_allclose(lumped(lambda u, v: inner(u[2], v[2])), 62.4 * np.array([1, 1, 2]))
    with pytest.raises(fx.InputError, match="mass='consistent'"):
        lumped(lambda u, v: inner(grad(u), grad(v)))


def test_a_coupling_that_depends_on_position_weights_the_swept_volume(monkeypatch):
    def graded(form):
        def changed(trial, test, n, ds):
            return form(ufl.SpatialCoordinate(ds.ufl_domain())[0] * trial, test, n, ds)

        return changed

    for name in ("pressure_load", "swept_volume"):
        monkeypatch.setattr(coupling, name, graded(getattr(coupling, name)))
    (interface,) = lidded_box()._interfaces.values()
    assert interface.matrix(interface.pairs()).sum() == pytest.approx(0.4 * 0.6**2 / 2)  # ∫ x dS


@pytest.mark.parametrize("name", ["pressure_load", "swept_volume"])
def test_one_coupling_form_alone_acts_in_statics_and_sweeps(name, monkeypatch):
    """A piston between two sealed columns of air, each a spring of ρc²A/L."""
    form, tube = getattr(coupling, name), column()
    monkeypatch.setattr(coupling, name, lambda *arguments: 3 * form(*arguments))
    solid = piston(tube, loads=[fx.BodyForce((1200.0, 0, 0))])  # 1 N
    model = fx.Vibroacoustic(solid, [fx.Cavity(tube.restrict(s), AIR) for s in ("left", "right")])
    expected = 1 / (3 * AIR.rho * AIR.c**2 * 0.01 * (1 / 0.5 + 12 / 5))
    for result in (fx.solve_static(model), fx.solve_harmonic(model, [0.01])):
        assert_allclose(result.structure.at([(0.55, 0, 0)]).ravel()[0], expected, rtol=1e-3)
    with pytest.raises(fx.InputError, match="Change both alike"):
        fx.solve_modes(model, 2)


def test_a_coupling_with_a_gradient_is_refused(monkeypatch):
    monkeypatch.setattr(coupling, "swept_volume", lambda u, q, n, ds: inner(ufl.div(u), q) * ds)
    with pytest.raises(fx.InputError, match="gradients"):
        lidded_box()


def test_modes_refuse_a_stiffness_that_has_become_unsymmetric(plate, add):
    add(lambda u, v, _, dx: 1e10 * inner(u[0], v[2]) * dx)
    with pytest.raises(fx.InputError, match="symmetric stiffness"):
        fx.solve_modes(fx.Solid(plate, STEEL, HELD), 2)


def test_a_condition_that_singles_out_one_material_is_followed(plate, monkeypatch):
    def stiffness(u, v, moduli, dx):
        is_steel = abs(moduli[0, 0] - 2.7e11) < 1e10
        return STIFFNESS(u, v, ufl.conditional(is_steel, 2, 1) * moduli, dx)

    expected = dense(fx.Solid(plate, STIFFER).stiffness)
    monkeypatch.setattr(elasticity, "stiffness", stiffness)
    assert_same(dense(fx.Solid(plate, STEEL).stiffness), expected)
