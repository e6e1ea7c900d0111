"""Attenuations and fields against values found by other methods."""

import warnings

import numpy as np
import pytest
import scipy.sparse.linalg
import ufl
from duct_cases import (
    AIR,
    ENDS,
    HZ,
    lined,
    mode_error,
    parabolic,
    radial_flow,
    sine_layer,
    straight,
    unstructured,
)

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_matrix
from fxacoustics.assembly.site import Integral
from fxacoustics.domain.domain import select_faces
from fxacoustics.domain.space import Space

pytestmark = pytest.mark.filterwarnings("error::fxacoustics.AccuracyWarning")
THREE = [0.4j, 0.16 + 0.57j, 0.6 + 0.59j]


@pytest.mark.parametrize(
    ("length", "f", "liner", "expected"),
    [
        (1.0, HZ, 1, 5.90033),
        (2.0, 548.2, 0.23 + 0.42j, 4.31260),
        (2.0, 344.4, 0.28 + 0.58j, 7.41091),
        (2.0, 548.2, fx.SectionedLiner(THREE), 5.65770),
        (2.0, 548.2, fx.Impedance(1.2 * 344.4 / (0.23 + 0.42j)), 4.31260),
    ],
)
def test_attenuation_without_flow(length, f, liner, expected):
    response = fx.solve_harmonic(lined(straight(16, length), liner), [f])
    assert response.attenuation == pytest.approx([expected], abs=0.01)
    assert response.residuals[0] < 1e-10


def test_a_liner_may_be_any_function_of_position_and_frequency():
    def steps(x, f):
        return np.take(THREE, (1.5 * x[0]).astype(int)) * f / 548.2

    domain = straight(15)
    by_function = fx.solve_harmonic(lined(domain, steps), [548.2, 274.1]).attenuation
    sections = fx.SectionedLiner([lambda f, beta=beta: beta * f / 548.2 for beta in THREE])
    by_sections = fx.solve_harmonic(lined(domain, sections), [548.2, 274.1]).attenuation
    assert by_function == pytest.approx(by_sections, abs=1e-9)
    assert by_function[0] == pytest.approx(5.65770, abs=0.01)


def centre_body(z):
    return 0.3 * (1 - np.cos(np.pi * z))


def test_a_centre_body_lined_on_both_walls():
    domain = straight(16, hub=centre_body)
    liner = fx.Admittance(0.62 + 0.38j)
    duct = fx.Duct(domain, AIR, boundaries={**ENDS, "wall": liner, "hub": liner})
    assert fx.solve_harmonic(duct, [548.2]).attenuation == pytest.approx([23.868], abs=0.01)


def across_the_gap(mach):
    """A half sine from the centre body to the wall, from a stream function: it conserves mass."""

    def stream(z, r):
        hub = centre_body(z)
        angle = np.pi * (r - hub) / (1 - hub)
        moment = (np.sin(angle) - angle * np.cos(angle)) / np.pi
        return mach * AIR.c * (hub * (1 - np.cos(angle)) + (1 - hub) * moment) / np.pi / (1 + hub)

    def velocity(x, step=1e-6):
        z, r = x[:2]
        rises = stream(z, r + step) - stream(z, r - step), stream(z - step, r) - stream(z + step, r)
        return np.array(rises) / (2 * step * np.maximum(r, 1e-4))

    return fx.MeanFlow(velocity)


@pytest.mark.parametrize(("mach", "expected"), [(0.2, 22.9), (-0.2, 22.0)])
def test_shear_round_the_centre_body_agrees_with_other_finite_elements(mach, expected):
    ends = ENDS | {"hub": fx.Admittance(0.62 + 0.38j)}
    duct = lined(straight(16, hub=centre_body), ends["hub"], ends, flow=across_the_gap(mach))
    assert fx.solve_harmonic(duct, [548.2]).attenuation == pytest.approx([expected], abs=0.05)


@pytest.mark.parametrize(
    ("f", "flow", "order", "beta", "morfey", "eversman"),
    [
        (54.8, fx.UniformFlow(-0.1), 0, 1.46 + 1.31j, 31.996, 33.982),
        (54.8, fx.UniformFlow(0.1), 0, 1, 10.670, 10.503),
        (274.1, fx.UniformFlow(0.1), 1, 1, 14.620, 14.527),
        (54.8, sine_layer(-0.1), 0, 1.46 + 1.31j, 31.887, 33.748),
        (54.8, sine_layer(0.1), 0, 1, 10.826, None),  # the next test has Eversman's value
        (274.1, sine_layer(0.1), 1, 1, 14.416, 14.361),
    ],
)
def test_attenuation_with_slip_or_a_boundary_layer(f, flow, order, beta, morfey, eversman):
    response = fx.solve_harmonic(lined(straight(24), beta, flow=flow, azimuthal_order=order), [f])
    assert response.attenuation == pytest.approx([morfey], abs=0.01)
    if eversman is not None:
        assert response.using("eversman").attenuation == pytest.approx([eversman], abs=0.01)


def test_eversmans_intensity_once_the_layers_own_wave_is_resolved():
    # With fewer than 16 cells across the layer, this value wanders by up to 0.03 dB.
    duct = lined(fx.shapes.duct(divisions=(24, 160)), 1, flow=sine_layer(0.1))
    response = fx.solve_harmonic(duct, [54.8]).using("eversman")
    assert response.attenuation == pytest.approx([10.642], abs=0.01)


def test_slip_converges_as_the_corner_where_the_flow_leaves_is_refined():
    domain = straight(8, junctions=(0, 2), wall_size=1e-3)
    duct = lined(domain, 1.46 + 1.31j, flow=fx.UniformFlow(-0.1))
    assert fx.solve_harmonic(duct, [54.8]).attenuation == pytest.approx([31.996], abs=0.01)


@pytest.mark.parametrize(
    ("mach", "order", "morfey", "eversman"), [(-0.3, 0, 4.3965, 3.9678), (0.3, 1, 17.869, 17.855)]
)
def test_attenuation_in_parabolic_shear(mach, order, morfey, eversman):
    ends = ENDS | {"source": fx.Pressure(lambda x: x[1] ** order)}
    duct = lined(straight(16), 0.5 + 0.3j, ends, flow=parabolic(mach), azimuthal_order=order)
    response = fx.solve_harmonic(duct, [5 * HZ])
    assert response.attenuation == pytest.approx([morfey], abs=0.01)
    assert response.using("eversman").attenuation == pytest.approx([eversman], abs=0.01)


def potential_loss(domain, mach, k, beta):
    """A plane wave's transmission loss, from the convected wave equation for the potential."""

    def product(form, region=None):
        faces = region and select_faces(domain, region)
        integral = Integral(lambda site: form(site) * site.x[1] * site.measure, faces, 6)
        return assemble_matrix(space, integral).local

    def convected(site):
        rate, speed = site.coefficient(1j * k), site.coefficient(mach)
        return ufl.inner(*(rate * each + speed * each.dx(0) for each in (site.u, site.v)))

    space = Space(domain, 2)
    source, exit = (product(lambda s: ufl.inner(s.u, s.v), end) for end in ("source", "exit"))
    matrix = product(lambda s: ufl.inner(ufl.grad(s.u), ufl.grad(s.v)) - convected(s))
    matrix += 1j * k * (source + exit) - beta / (1j * k) * product(convected, "liner")
    potential = scipy.sparse.linalg.spsolve(matrix.tocsc(), 2j * k * source.sum(axis=1))
    return -20 * np.log10(abs(2 * exit.sum(axis=0) @ potential))


@pytest.mark.parametrize(("mach", "beta"), [(-0.4, 0.3 + 0.3j), (0.2, 0.5 - 0.3j)])
def test_slip_past_a_liners_edges_agrees_with_the_potential_equation(mach, beta):
    domain = fx.shapes.duct(length=4, size=1 / 6, junctions=[1.5, 2.5], wall_size=1 / 256)
    domain = domain.mark("liner", lambda x: (x[1] > 1 - 1e-9) & (np.abs(x[0] - 2) < 0.5 + 1e-9))
    boundaries = {"source": fx.Port(1), "liner": fx.Admittance(beta), "exit": fx.Port()}
    duct = fx.Duct(domain, AIR, 2, boundaries, flow=fx.UniformFlow(mach))
    response = fx.solve_harmonic(duct, [2.5 * HZ])
    expected = potential_loss(domain, mach, 2.5, beta)
    assert response.transmission_loss == pytest.approx([expected], abs=0.02)


def test_the_compressible_cone():
    duct = fx.Duct(fx.shapes.horn(size=1 / 32), AIR, boundaries=ENDS, flow=radial_flow(0.4))
    response = fx.solve_harmonic(duct, [5 / (2 * np.pi)])
    angles = np.radians([5, 15, 25])
    mouth = 2 * np.c_[np.cos(angles), np.sin(angles)]
    assert response.at(mouth)[0] == pytest.approx(-0.18010877 + 0.57187837j, abs=1e-4)
    assert response.attenuation == pytest.approx([0], abs=1e-3)
    assert abs(response.using("eversman").attenuation[0]) > 1


def test_a_solved_flow_over_a_curved_lossless_liner_conserves_energy():
    def shape(n):
        return fx.shapes.duct(lambda z: 1 - 0.08 * (1 - np.cos(np.pi * z)), size=1 / n, hub=0.3)

    domain = shape(12)
    conditions = {"source": fx.MassFlow(330.0), "exit": fx.Potential(0)}
    model = fx.PotentialFlow(domain, conditions, fluid=AIR, axisymmetric=True, compressible=True)
    flow = fx.solve_static(model)
    ends = {"source": fx.DuctMode(), "exit": fx.NonReflecting()}
    for mesh in (domain, shape(14)):
        duct = lined(
            mesh, lambda x: 0.2j * np.sin(np.pi * x[0] / 2) ** 4, ends, flow=flow, azimuthal_order=1
        )
        assert fx.solve_harmonic(duct, [3 * HZ]).attenuation == pytest.approx([0], abs=0.005)


@pytest.mark.filterwarnings("ignore:The mesh does not resolve")
@pytest.mark.parametrize(
    ("mesh", "flow", "order", "degree", "rate"),
    [
        (lambda n: straight(n, 1.0), parabolic(0.3), 1, 2, 2.5),
        (lambda n: straight(n, 1.0), fx.UniformFlow(-0.3), 2, 2, 2.4),
        (unstructured, parabolic(0.3), 1, 2, 2.5),
        (unstructured, fx.UniformFlow(0.3), 0, 2, 2.4),
        (lambda n: straight(2 * n, 1.0), parabolic(0.3), 1, 1, 1.9),
        pytest.param(lambda n: straight(n, 1.0), parabolic(0.3), 1, 3, 3.8, marks=pytest.mark.slow),
    ],
)
def test_fields_converge_to_a_mode(mesh, flow, order, degree, rate):
    coarse, fine = (mode_error(mesh(n), flow, order, degree) for n in (8, 16))
    print(f"degree {degree}: rate {np.log2(coarse / fine):.2f}")
    assert np.log2(coarse / fine) > rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degree", "cells", "rate"),
    [(1, (12, 24, 48, 96), 1.95), (2, (4, 8, 16, 32, 48), 2.6), (3, (4, 8, 16, 24), 3.85)],
)
def test_fitted_rates_on_unstructured_triangles(degree, cells, rate):
    # Two random meshes alone give a rate that is out by as much as 0.3.
    with warnings.catch_warnings(action="ignore", category=fx.AccuracyWarning):
        errors = [mode_error(unstructured(n), parabolic(0.3), 1, degree) for n in cells]
    assert -np.polyfit(np.log(cells), np.log(errors), 1)[0] > rate


def test_plain_bilinear_galerkin_converges_without_flow():
    errors = []
    for n in (8, 16):
        response = fx.solve_harmonic(lined(straight(n, 1.0), 1, degree=1, stabilisation=0), [HZ])
        errors.append(abs(response.attenuation[0] - 5.90033))
        assert response.numerical_loss[0] == 0
    assert errors[1] < min(errors[0] / 2, 0.01)
