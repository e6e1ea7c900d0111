"""The indicator against true errors."""

import basix
import basix.ufl
import numpy as np
import pytest
import pyvista
import ufl
from adapt_cases import AIR, STEEL, cantilever
from coupled_cases import boomer, hoop

import fxacoustics as fx
from fxacoustics.compat import dolfinx
from fxacoustics.models.elastic.strains import sampled

LAME, SHEAR = 2e11 * 0.3 / (1.3 * 0.4), 2e11 / 2.6
SLIDING = {f"{axis}{end}": fx.Fixed(axis) for axis in "xyz" for end in ("min", "max")}


def rate(errors):
    return np.log2(errors[-2] / errors[-1])


def test_on_hexa8_it_is_lees_formula():
    """For u = x²/2, E² is the modulus times V h²/12 in every cell."""
    loads = [fx.BodyForce((LAME + 2 * SHEAR, 0, 0))]
    solid = fx.Solid(fx.shapes.box((1, 1, 1), (5, 2, 1)), STEEL, SLIDING, loads=loads)
    squares = fx.estimate_error(solid, fx.solve_static(solid), recovery="curvature").indicators ** 2
    assert squares == pytest.approx((LAME + 2 * SHEAR) * 0.1 * 0.2**2 / 12)


def swirl(x):
    """A field with no divergence, whose Laplacian is −2π² times itself."""
    s, c = np.sin(np.pi * x), np.cos(np.pi * x)
    return np.array([s[0] * c[1], -c[0] * s[1], 0 * x[0]])


def true_error(solid, result):
    """The energy norm of the error in the element's own stress, for the swirl."""
    points, weights = basix.make_quadrature(basix.CellType.hexahedron, 6)
    (part,), total = solid.domain.parts, 0.0
    for group, samples in sampled(solid.groups):
        strains = samples.strains(result.values.reshape(-1, 3, 1)[group.nodes])
        nodal = samples.to_nodes @ (samples.moduli @ strains)[..., 0]
        stress = np.prod(1 - np.abs(points[:, None] - part.kind.nodes), axis=2) @ nodal
        x = part.map(points, group.cells)
        exact = 2 * SHEAR * np.pi * np.cos(np.pi * x[..., :2]).prod(axis=2)
        missed = stress - exact[..., None] * [1, -1, 0, 0, 0, 0]
        work = (missed * (missed @ np.linalg.inv(group.moduli))).sum(axis=2)
        total += part.volumes[group.cells] @ work @ weights
    return np.sqrt(total)


@pytest.mark.parametrize("hanging", [False, True])
@pytest.mark.parametrize("element", ["full", "enhanced", fx.DirectionalHexa8((0, 1))])
def test_static_indicator_converges_as_the_true_error_does(element, hanging):
    true, estimated = [], []
    for n in (8, 16):
        domain = fx.shapes.box((1, 1, 0.125), (n, n, n // 8))
        domain = fx.refine(domain, lambda x: (x[0] < 0.5) & (x[1] < 0.5)) if hanging else domain
        force = fx.BodyForce(lambda x: 2 * SHEAR * np.pi**2 * swirl(x))
        solid = fx.Solid(domain, STEEL, SLIDING, element=element, loads=[force])
        result = fx.solve_static(solid)
        true.append(true_error(solid, result))
        estimated.append(fx.estimate_error(solid, result).total)
    assert rate(estimated) == pytest.approx(rate(true), abs=0.15)
    assert 0.8 < estimated[-1] / true[-1] < 1.5


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_modal_indicator_converges_as_the_frequencys_error_does(cell, degree):
    true, estimated = [], []
    for n in (12, 24):
        cavity = fx.Cavity(fx.shapes.box((1, 0.8), n, cell=cell), AIR, degree)
        modes = fx.solve_modes(cavity, 4)
        errors = fx.estimate_error(cavity, modes).errors
        true.append(modes.frequencies[3] / (343 / 2 * np.hypot(1, 1 / 0.8)) - 1)
        estimated.append(errors[3])
        assert errors[0] == 0
    assert rate(estimated) == pytest.approx(rate(true), abs=0.2)
    assert 0.7 < estimated[-1] / true[-1] < 1.3


def test_transient_indicator_has_the_inertia_term():
    """A mode at its peak has the E² of that mode."""
    cavity = fx.Cavity(fx.shapes.box((1, 0.8), 6), AIR, 1)
    modes = fx.solve_modes(cavity, 2)
    history = fx.solve_transient(cavity, 1e-3, u0=modes.shapes[1], step=1e-4)
    modal = fx.estimate_error(cavity, modes).indicators * 2 * np.pi * modes.frequencies[1]
    assert fx.estimate_error(cavity, history, t=0.0).indicators == pytest.approx(modal, rel=1e-5)


@pytest.mark.parametrize("element", ["full", "enhanced"])
def test_a_jump_between_materials_is_no_error(element):
    domain = fx.shapes.box((1, 1, 1), (4, 2, 2)).mark_cells("soft", lambda x: x[1] < 0.5)
    materials = {"soft": fx.Elastic(young=1e9, poisson=0.3), ...: STEEL}
    held = {f"{axis}min": fx.Fixed(axis) for axis in "xyz"} | {"xmax": fx.Displacement(x=1e-3)}
    solid = fx.Solid(domain, materials, held, element=element)
    assert fx.estimate_error(solid, fx.solve_static(solid)).error < 1e-12


def test_estimates_save_and_plot(tmp_path):
    solid = cantilever((6, 1, 1))
    estimate = fx.estimate_error(solid, fx.solve_static(solid))
    for suffix in ("npz", "vtu", "csv"):
        estimate.save(tmp_path / f"error.{suffix}")
    assert repr(fx.load(tmp_path / "error.npz")) == repr(estimate)
    grid = pyvista.read(tmp_path / "error.vtu")
    assert np.allclose(grid.cell_centers().points, estimate.centres)
    assert np.allclose(grid["indicator"], estimate.indicators)
    rows = np.loadtxt(tmp_path / "error.csv", delimiter=",", skiprows=1)
    assert np.allclose(rows, np.c_[estimate.centres, estimate.indicators])
    assert estimate.field.x.array.real.max() == estimate.largest
    colours = estimate.plot(tmp_path / "error.png").axes[0].collections[0].get_array()
    assert set(colours) == set(estimate.indicators)


def on_another_space(element):
    space = dolfinx.fem.functionspace(fx.shapes.box((1, 1), 2, cell="triangle").mesh, element)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return fx.FormModel.from_ufl(stiffness=ufl.inner(u, v) * ufl.dx)


LINEAR = basix.ufl.element("P", "triangle", 1)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: fx.MatrixModel(1.0, 1.0), "MatrixModel, which has no mesh"),
        (hoop, "Frame on a mesh of lines"),
        (boomer, "not for a Vibroacoustic"),
        (lambda: on_another_space(("RT", 1)), "not continuous Lagrange"),
        (lambda: on_another_space(basix.ufl.mixed_element([LINEAR] * 2)), "several fields"),
    ],
)
def test_a_model_without_one_nodal_field_is_refused(make, reason):
    with pytest.raises(fx.InputError, match=reason):
        fx.adapt(make(), tolerance=0.1)


def test_a_foreign_result_is_refused():
    solid = cantilever()
    with pytest.raises(fx.InputError, match="not on this model's mesh"):
        fx.estimate_error(solid, fx.solve_static(cantilever((5, 1, 1))))
    with pytest.raises(fx.InputError, match="not for a str"):
        fx.estimate_error(solid, "result.npz")
