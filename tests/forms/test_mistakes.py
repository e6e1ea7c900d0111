"""The likely mistakes in a form get a message that names the term and the remedy."""

import fxacoustics as fx  # isort: skip

import pytest
import ufl
from ufl import grad, inner

STRIP = fx.shapes.box((1.0, 0.1), (6, 1), cell="triangle")
CAVITY = fx.Cavity(STRIP, fx.Fluid(c=1.0, rho=1.0), boundaries={"xmin": fx.Pressure(1.0)})
OTHER = fx.solve_modes(fx.Cavity(fx.shapes.box((0.5, 0.1), 2, cell="triangle"), fx.Fluid()), 1)
DRIFT = fx.Term("stiffness", lambda s: inner(s.u.dx(0), s.v) * s.dx)


@pytest.mark.parametrize(
    ("role", "form", "message"),
    [
        ("mass", lambda s: 1j * s.u * s.v * s.dx, r"Write inner\(u, v\)"),
        ("mass", lambda s: 1j * inner(s.v, s.u) * s.dx, "test function second"),
        ("mass", lambda s: inner(s.u, s.v), "no measure"),
        ("mass", lambda s: None, "must return a UFL form"),
        ("mass", lambda s: inner(1.0, s.v) * s.dx, "test function alone"),
        ("load", lambda s: inner(s.u, s.v) * s.dx, "no trial function"),
        ("load", lambda s: s.u * s.dx, "trial function alone"),
        ("mass", lambda s: inner(s.u + 1, s.v) * s.dx, "must be linear"),
        ("mass", lambda s: inner(s.u**2, s.v) * s.dx, "must be linear"),
        ("mass", lambda s: inner(s.u, s.v) * ufl.dx, "bare dx"),
        ("mass", lambda s: inner(s.u, s.v) * s.dx(1), "cells= or faces="),
        ("mass", lambda s: inner(s.u, s.v) * s.ds, "faces='region'"),
        ("mass", lambda s: inner(s.u, s.v) * ufl.ds, "never both"),
        ("mass", lambda s: s.n[0] * inner(s.u, s.v) * s.dx, "has site.n"),
        ("load", lambda s: inner(ufl.sqrt(s.x[0] - 2), s.v) * s.dx, "not finite"),
        ("load", lambda s: inner(s.coefficient("one"), s.v) * s.dx, "made of numbers"),
        ("load", lambda s: inner(s.coefficient(lambda x: x.T), s.v) * s.dx, "last axis"),
        ("load", lambda s: inner(s.coefficient(lambda x: [1, x[0]]), s.v) * s.dx, "differ in"),
        ("load", lambda s: inner(s.field(OTHER), s.v) * s.dx, "DOLFINx Function"),
        ("load", lambda s: inner(OTHER.shapes[0], s.v) * s.dx, "through site.field"),
        ("load", lambda s: inner(s.field(OTHER.shapes[0]), s.v) * s.dx, "outside the mesh"),
        ("load", lambda s: inner(ufl.max_value(1j * s.x[0], 0), s.v) * s.dx, "ufl.real"),
        ("load", lambda s: inner(grad(s.coefficient(lambda x: x[0])), grad(s.v)) * s.dx, "FFCx"),
    ],
)
def test_a_faulty_form(role, form, message):
    with pytest.raises(fx.InputError, match=f"The term 'mine': .*{message}"):
        fx.solve_harmonic(CAVITY.with_terms({"mine": fx.Term(role, form)}), 0.1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fx.Term("inertia", DRIFT.form), "role must be one of"),
        (lambda: fx.Term("mass", lambda u, v, dx: inner(u, v) * dx), "function of a site"),
        (lambda: fx.Term("mass", lambda site, omega: None), "f or t by those names"),
        (lambda: fx.Term("mass", lambda: None), "function of a site"),
        (lambda: fx.Term("mass", DRIFT.form, quadrature=-1), "quadrature must be"),
        (lambda: fx.FormModel(STRIP.mesh, {"k": DRIFT}), "takes a Domain"),
        (lambda: fx.FormModel(STRIP, [DRIFT]), "terms by name"),
        (lambda: fx.FormModel(STRIP, {"k": DRIFT.form}), "must be an fx.Term"),
        (lambda: fx.FormModel(STRIP, {}, given={"inlet": 0}), "The regions are"),
        (lambda: fx.FormModel(STRIP, {}, given={"xmin": (0, 0)}), "has 2 components"),
        (lambda: fx.FormModel(STRIP, {}, given={"xmin": fx.Pressure(0)}), "finite number"),
        (lambda: fx.FormModel(STRIP, {"k": DRIFT}, symmetric=True).stiffness, "declared symmetric"),
        (lambda: fx.solve_modes(fx.FormModel(STRIP, {"k": DRIFT})), "needs a mass|symmetric"),
        (lambda: fx.solve_modes(CAVITY.with_terms({"k": DRIFT})), "solve_damped_modes"),
        (lambda: CAVITY.with_terms({"stifness": None}), "'stiffness'"),
    ],
)
def test_a_faulty_call(attempt, message):
    with pytest.raises(fx.InputError, match=message):
        attempt()
