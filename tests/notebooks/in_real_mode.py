"""Run in a real-scalar DOLFINx: what is real must work, and the rest work or say how to switch."""

import fxacoustics as fx  # isort: skip

import dolfinx
import numpy as np
import ufl
from numpy.testing import assert_allclose

assert dolfinx.default_scalar_type == np.float64

TUBE, UNIT = fx.shapes.box((1.0, 0.1), (40, 2), cell="triangle"), fx.Fluid(c=1.0, rho=1.0)
END, SWEEP = [(1.0, 0.05)], np.linspace(0.05, 0.2, 12)


def tube(**walls):
    return fx.Cavity(TUBE, UNIT, boundaries=walls)


def cavity_modes():
    for backend in (None, "petsc"):
        modes = fx.solve_modes(tube(), 3, backend=backend)
        assert_allclose(modes.frequencies, [0, 0.5, 1], rtol=1e-5)
        assert modes.verified and modes.shapes[1].x.array.dtype == np.float64


def solid_statics():
    block, rubber = fx.shapes.box((1, 1, 1), 2), fx.Elastic(young=4.0, poisson=0.0, rho=1.0)
    ends = {"xmin": fx.Fixed(), "xmax": fx.Pressure(-1.0)}
    assert_allclose(fx.solve_static(fx.Solid(block, rubber, ends)).peak()[0], 0.25)


def potential_flow():
    ends = {"xmin": fx.Velocity(2.0), "xmax": fx.Potential(0.0)}
    assert_allclose(fx.solve_static(fx.PotentialFlow(TUBE, ends)).at(END, "speed"), 2.0)


def lossless_sweep():
    k = 2 * np.pi * SWEEP
    for method in ("direct", "reduced"):
        given = fx.solve_harmonic(tube(xmin=fx.Pressure(1.0)), SWEEP, method=method)
        assert_allclose(given.at(END)[:, 0], 1 / np.cos(k), rtol=1e-4)
        driven = fx.solve_harmonic(tube(xmin=fx.Velocity(1.0)), SWEEP, method=method)
        assert_allclose(driven.at(END)[:, 0], -1j / np.sin(k), rtol=1e-4)


def plain_forms():
    space = dolfinx.fem.functionspace(TUBE.mesh, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    held = dolfinx.fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9)
    bcs = [dolfinx.fem.dirichletbc(0.0, held, space)]
    stiffness = ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx
    model = fx.FormModel.from_ufl(stiffness, u * v * ufl.dx, bcs=bcs)
    assert_allclose(fx.solve_modes(model, 1).frequencies, 0.25, rtol=1e-5)


def transient():
    model = tube(xmin=fx.Pressure(lambda t: np.sin(t) ** 4), xmax=fx.Admittance(1.0))
    history = fx.solve_transient(model, duration=2.0, tolerance=1e-5)
    assert_allclose(history.at(END)[-1], np.sin(1.0) ** 4, rtol=2e-3)


def lossy_sweep():
    response = fx.solve_harmonic(tube(xmin=fx.Pressure(1.0), xmax=fx.Admittance(1.0)), SWEEP)
    assert_allclose(response.at(END)[:, 0], np.exp(-2j * np.pi * SWEEP), rtol=1e-4)
    assert np.iscomplexobj(response.field(SWEEP[0]).x.array)


def damped_modes():
    modes = fx.solve_damped_modes(tube(xmin=fx.Pressure(0), xmax=fx.Admittance(0.01)), 1)
    assert_allclose(modes.frequencies, 0.25, rtol=1e-3)


def duct():
    ends = {"source": fx.Pressure(1.0), "exit": fx.Admittance(1.0)}
    model = fx.Duct(fx.shapes.duct(size=0.25), fx.Fluid(), boundaries=ends)
    assert_allclose(fx.solve_harmonic(model, [30.0]).attenuation, 0, atol=1e-2)


REAL = [cavity_modes, solid_statics, potential_flow, lossless_sweep, plain_forms, transient]
for check in (*REAL, lossy_sweep, damped_modes, duct):
    try:
        check()
        outcome = "works"
    except fx.SetupError as error:
        if check in REAL or "dolfinx-complex-mode" not in str(error):
            raise
        outcome = "says how to switch"
    if TUBE.comm.rank == 0:
        print(f"{check.__name__.replace('_', ' ')}: {outcome}")
