"""Run every analysis on every kind of model, and check it against SciPy on `model.matrices()`.

Each check returns figures that must not depend on the number of ranks. As a script, this writes
them to the folder that it is given.
"""

import fxacoustics as fx  # isort: skip

import dataclasses
import functools
import pickle
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import ufl
from dolfinx import fem
from model_kinds import KINDS
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse.linalg import spsolve

COUNT, STEPS = 3, 8


def agree(found, expected, tolerance=1e-7):
    scale = np.abs(expected).max()
    assert scale > 0
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale)
    return found


def reopened(result, folder, draw):
    """The result from its file, once it has been drawn."""
    if result.__class__ is not fx.MatrixStatic and getattr(result, "space", 0) is not None:
        figure = draw(result)
        if MPI.COMM_WORLD.rank == 0:
            assert figure.axes[0].has_data()
            plt.close(figure)
    result.save(folder / "result.npz")
    again = fx.load(folder / "result.npz")
    assert type(again) is type(result)
    return again


def solved(case, f):
    """SciPy's response at the case's points."""
    m, s = case.model.matrices(f).between_free(), 2j * np.pi * f
    q = spsolve(m.stiffness + s * m.damping + s**2 * m.mass, m.load + s * m.load_rate)
    return case.read(m, m.expand(q))


def dense(case):
    m = case.model.matrices().between_free()
    return m, *(each.toarray() for each in (m.stiffness, m.damping, m.mass))


def lowest_frequencies(case):
    _, k, _, m = dense(case)
    inverses = np.sort(scipy.linalg.eigvals(np.linalg.solve(k, m)).real)[::-1]
    return inverses[:COUNT] ** -0.5 / (2 * np.pi)


def modes(case, folder):
    result = fx.solve_modes(case.model, COUNT)
    again = reopened(result, folder, lambda r: r.plot(0))
    agree(again.at(case.points), result.at(case.points))
    return agree(again.frequencies, lowest_frequencies(case)), result.at(case.points)


def damped(case, folder):
    result = fx.solve_damped_modes(case.model, COUNT)
    again = reopened(result, folder, lambda r: r.plot(0))
    agree(again.at(case.points), result.at(case.points))
    (_, k, c, m), w = dense(case), 2 * np.pi * case.f
    first = np.linalg.solve(k, -np.hstack([w * c, w**2 * m]))
    roots = w / scipy.linalg.eigvals(np.vstack([first, np.eye(*first.shape)]))
    roots = roots[roots.imag > 1e-3 * abs(roots)]
    return [agree(again.eigenvalues, roots[np.argsort(abs(roots))][:COUNT])]


def static(case, folder):
    result = reopened(fx.solve_static(case.model), folder, lambda r: r.plot())
    return [agree(result.at(case.points), solved(case, 0.0))]


def sweep(case, folder, method):
    band = case.f * np.linspace(0.5, 1.5, 3)
    options = {"reduced": {"tolerance": 1e-10}, "modal": {"modes": 6}}.get(method, {})
    keeps = method == "direct"
    result = fx.solve_harmonic(
        case.model, band, method=method, probes=case.points, fields=keeps, **options
    )
    if keeps:
        is_duct = isinstance(case.model, fx.Duct)
        result = reopened(result, folder, lambda r: r.plot(1) if is_duct else r.plot_field(case.f))
    expected = [solved(case, f) for f in band]
    return [agree(result.at(), expected, 1e-3 if method == "modal" else 1e-7)]


def transient(case, folder):
    """Half of the run, and then the rest from its checkpoint, against Newmark's rule in NumPy."""
    h = 0.05 / case.f
    files = {"output": folder / "run.pvd", "output_interval": 2 * h} if case.model.fields else {}
    options = {"step": h, "probes": case.points, "checkpoint": folder / "state.npz", **files}
    fx.solve_transient(case.model, h * STEPS / 2, **options)
    times = []
    result = fx.solve_transient(
        case.model, h * STEPS, resume=True, observe=lambda t, *_: times.append(t), **options
    )
    assert min(times) > 0
    series = list(folder.glob("*.pvd"))
    assert len(series) == len(case.model.fields)
    for each in series:
        assert len(ElementTree.parse(each).findall(".//DataSet")) == STEPS // 2 + 1

    free, k, c, m = dense(case)
    u = v = np.zeros(len(k))
    a, expected = np.linalg.solve(m, free.load), [case.read(free, free.expand(u))]
    for _ in range(STEPS):
        u, v = u + h * v + h**2 / 4 * a, v + h / 2 * a
        a = np.linalg.solve(m + h / 2 * c + h**2 / 4 * k, free.load - c @ v - k @ u)
        u, v = u + h**2 / 4 * a, v + h / 2 * a
        expected.append(case.read(free, free.expand(u)))
    return [agree(reopened(result, folder, lambda r: r.plot()).at(), expected)]


def adapt(case, folder):
    """The estimate against a mesh of half the size, and the adapted model against SciPy."""
    vibrates = bool(case.model.of_role("mass"))
    analysis = functools.partial(fx.solve_modes, count=1) if vibrates else fx.solve_static
    with warnings.catch_warnings(action="ignore", category=fx.AccuracyWarning):  # it stops early
        found = fx.adapt(case.model, analysis, tolerance=1e-6, max_passes=1)
    adapted = dataclasses.replace(case, model=found.model)
    assert found.model.dofs > case.model.dofs
    if vibrates:
        agree(found.result.frequencies, lowest_frequencies(adapted)[:1])
    else:
        agree(found.result.at(case.points), solved(adapted, 0.0))

    coarse, finer = analysis(case.model), case.model.on(fx.refine(case.model.domain))
    if isinstance(finer, fx.Solid):  # the default hexahedra do not converge from one side
        finer = finer.replace(degree=2, element=None)
    estimate = reopened(fx.estimate_error(case.model, coarse), folder, lambda r: r.plot())
    if vibrates:
        change = coarse.frequencies[0] / analysis(finer).frequencies[0] - 1
    else:
        change = np.sqrt(abs(1 - _energy(case.model)[0] / _energy(finer)[0]) * _energy(finer)[1])
    assert 1 / 3 < estimate.error / abs(change) < 3, (estimate.error, change)
    return estimate.error, found.passes["dofs"]


def _energy(model):
    """Twice the potential energy at rest, and its size over uᵀKu."""
    m = model.matrices()
    u = m.expand(spsolve(m.between_free().stiffness, m.between_free().load))
    total = u @ m.stiffness @ u - 2 * m.load @ u
    return total, abs(total) / (u @ m.stiffness @ u)


def _answers(case):
    """The product's answers at the points, at rest or in a sweep, once SciPy has confirmed them."""
    if not case.model.of_role("mass"):
        return agree(fx.solve_static(case.model).at(case.points), solved(case, 0.0))
    return agree(fx.solve_harmonic(case.model, case.f).at(case.points)[0], solved(case, case.f))


def terms(case, folder):
    """A bed of springs, whose energy in a uniform field is known."""
    model, name = case.model, f"{case.field} bed" if isinstance(case.model, fx.Composite) else "bed"
    before = model.matrices(case.f)
    size = 0.1 * np.abs(before.stiffness.diagonal()).min()

    def first(u):
        return u[0] if u.ufl_shape else u

    def bed(site):
        return ufl.inner(first(site.u), first(site.v)) * site.dx

    form = bed
    if isinstance(model, fx.FormModel) and not model._is_nodal:  # it takes plain UFL forms
        u, v = (make(before.function_space()) for make in (ufl.TrialFunction, ufl.TestFunction))
        form = ufl.inner(first(u), first(v)) * ufl.dx
    changed = model.with_terms({name: fx.Term("stiffness", form, factor=size)})
    added = (changed.matrices(case.f).stiffness - before.stiffness).sum()
    mesh = before.function_space(case.field).mesh
    weight = ufl.SpatialCoordinate(mesh)[1] if isinstance(model, fx.Duct) else 1.0
    volume = mesh.comm.allreduce(fem.assemble_scalar(fem.form(weight * ufl.dx(mesh))))
    agree(added, size * volume, 1e-6)
    return [_answers(dataclasses.replace(case, model=changed))]


def constraints(case, folder):
    """One point's first component is made twice the other's."""
    component = 3 if isinstance(case.model, fx.Duct) else 0  # a duct's pressure
    where = (component, case.field) if case.model.fields else ()
    tie = fx.Equation([(1.0, case.points[0], *where), (-2.0, case.points[1], *where)])
    tied = dataclasses.replace(case, model=case.model.with_constraints({"tie": tie}))
    with warnings.catch_warnings():  # in a duct, the tie is a point source that no mesh resolves
        warnings.filterwarnings("ignore", ".* the stabilisation takes")
        found = _answers(tied)
    here, there = found.reshape(2, -1)[:, 0]
    agree(here, 2 * there)
    return [found]


def matrices(case, folder):
    """PETSc's own solver on the exported objects."""
    f = case.f if case.model.of_role("mass") else 0.0
    free, s = case.model.matrices(f).between_free(), 2j * np.pi * f
    k, c, m, load, rate = free.petsc()
    k.axpy(s, c)
    k.axpy(s**2, m)
    load.axpy(s, rate)
    ksp, q = PETSc.KSP().create(k.comm), load.duplicate()
    ksp.setOperators(k)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorSolverType("mumps")
    ksp.solve(load, q)
    found = case.read(free, free.expand(q))
    for each in (ksp, k, c, m, load, rate, q):
        each.destroy()
    return [agree(found, _answers(case))]


SWEEPS = {each: functools.partial(sweep, method=each) for each in ("direct", "reduced", "modal")}
CHECKS = {"modes": modes, "damped": damped, "static": static, **SWEEPS}
CHECKS |= {each.__name__: each for each in (transient, adapt, terms, constraints, matrices)}


def outcomes(root, kinds=KINDS):
    """For each kind and analysis: its figures, or the message that refuses it."""
    found = {}
    for kind in kinds:
        case = KINDS[kind]()
        for name, check in CHECKS.items():
            (folder := root / kind / name).mkdir(parents=True, exist_ok=True)
            with warnings.catch_warnings(action="error", category=UserWarning):
                warnings.filterwarnings("ignore", "The mesh is too coarse")
                try:
                    found[kind, name] = check(case, folder)
                except fx.InputError as error:
                    found[kind, name] = str(error)
                except Exception as error:
                    error.add_note(f"In the cell {kind}, {name}.")
                    raise
    return found


if __name__ == "__main__":
    found = outcomes(root := Path(sys.argv[1]))
    if MPI.COMM_WORLD.rank == 0:
        (root / "outcomes.pickle").write_bytes(pickle.dumps(found))
