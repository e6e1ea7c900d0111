"""Meshes that adapt to a tolerance."""

from pathlib import Path

import numpy as np
import pytest
import support
import ufl
from adapt_cases import AIR, L_SHAPE, STEEL, cantilever, l_shape, near, pulse, travelling

import fxacoustics as fx
from fxacoustics.domain.domain import select_cells
from fxacoustics.domain.space import Space


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_modes_of_an_l_shaped_room_meet_the_tolerance(cell, tolerance):
    adapted = fx.adapt(fx.Cavity(l_shape(cell), AIR), fx.solve_modes, count=2, tolerance=tolerance)
    error = adapted.result.frequencies[1] / L_SHAPE - 1
    assert adapted.converged and 0 < error < tolerance
    (part,) = adapted.domain.parts
    assert np.hypot(*(part.centres[part.volumes.argmin(), :2] - 1)) < 0.2


def test_modes_of_a_cylinder_meet_the_tolerance_on_tetrahedra():
    cavity = fx.Cavity(fx.shapes.cylinder(1.0, 0.5, size=0.5, half=True), AIR)
    adapted = fx.adapt(cavity, fx.solve_modes, count=3, tolerance=1e-4)
    errors = adapted.result.frequencies[1:] * 2 * np.pi / 343 / [1.8411837813, 3.0542369282] - 1
    assert list(adapted.domain.cell_counts) == ["tet10"] and np.abs(errors).max() < 1e-4


@pytest.mark.parametrize("recovery", ["auto", "curvature"])
def test_moving_nodes_lowers_the_cantilevers_largest_indicator(recovery):
    solid = cantilever(element=fx.DirectionalHexa8((0,)))
    adapted = fx.adapt(solid, method="r", recovery=recovery)
    largest = adapted.passes["largest"]
    assert (np.diff(largest) < 0).all() and largest[-1] < 0.7 * largest[0]
    assert adapted.domain.volume == pytest.approx(0.625, rel=1e-12)
    assert np.allclose(adapted.domain.bounds, solid.domain.bounds, 0, 1e-12)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_moving_nodes_keeps_the_boundary_the_regions_and_every_cell(cell):
    domain = fx.refine(fx.refine(l_shape(cell)), near((1, 1, 0), 0.3))
    domain = domain.mark_cells("left", lambda x: x[0] < 0.5)
    domain = domain.mark("patch", lambda x: (x[1] < 1e-9) & (x[0] > 1.49))
    adapted = fx.adapt(fx.Cavity(domain, AIR, 1), fx.solve_modes, count=2, method="r")
    assert adapted.estimate.largest < 0.8 * adapted.passes["largest"][0]
    (part,) = adapted.domain.parts
    assert part.volumes.sum() == pytest.approx(3, rel=1e-12)  # an inverted cell would add to it
    assert part.volumes[select_cells(adapted.domain, "left").cells[0]].sum() == pytest.approx(1)
    space = Space(adapted.domain, 1)
    assert space.coordinates[space.nodes_on("patch"), 0].min() == pytest.approx(1.5)


def test_moved_nodes_slide_along_a_known_surface():
    disc = fx.linear_mesh(fx.shapes.disc(1.0, size=0.25))
    hot = fx.Conduction(disc, STEEL, {"wall": fx.Temperature(lambda x: np.exp(3 * x[0]))})
    space = fx.adapt(hot, method="r").model.space
    before, after = (s.coordinates[s.nodes_on("wall")] for s in (hot.space, space))
    assert np.linalg.norm(after, axis=1) == pytest.approx(1, abs=1e-12)
    assert after[:, 0].mean() > before[:, 0].mean() + 0.02


def test_splitting_does_not_lock_a_slender_beam():
    adapted = fx.adapt(cantilever(), tolerance=0.05)
    assert adapted.converged and (np.diff(adapted.passes["error"]) < 0).all()
    assert adapted.model.dofs < 8019  # as many as uniform splitting needs


def test_loads_on_each_node_and_scaled_cells_are_kept():
    solid = cantilever().replace(
        boundaries={"xmin": fx.Fixed(), "xmax": [fx.Force((0, 0, 1), each=True)]}
    )
    solid = fx.modify(solid, mass=np.array([1.0, 2, 3, 4]))
    with pytest.warns(fx.AccuracyWarning, match="max_passes=2"):
        adapted = fx.adapt(solid, tolerance=1e-3, threshold=0.01, max_passes=2)
    assert not adapted.converged and "ABOVE" in repr(adapted)
    assert adapted.result.reactions["xmin"][2] == pytest.approx(-4)
    assert adapted.model.centre_of_gravity == pytest.approx(solid.centre_of_gravity)


def test_a_users_forms_and_added_terms_adapt():
    """−Δu + 400 u = 0 has a boundary layer."""
    terms = {"flux": fx.Term("stiffness", lambda s: ufl.inner(ufl.grad(s.u), ufl.grad(s.v)) * s.dx)}
    model = fx.FormModel(fx.shapes.box((1, 0.2), (5, 1)), terms, given={"xmin": 1.0})
    sink = fx.Term("stiffness", lambda s: ufl.inner(s.u, s.v) * s.dx, factor=400.0)
    result = fx.adapt(model.with_terms({"sink": sink}), tolerance=0.005).result
    assert result.at([(0.07, 0.1)]) == pytest.approx(np.exp(-1.4), rel=2e-3)


def test_a_point_load_is_named_as_the_obstacle():
    plane = fx.shapes.box((1, 1, 1), 2)
    solid = fx.Solid(plane, STEEL, {"zmin": fx.Fixed()}, loads=[fx.Force((0, 0, 1), at=(1, 1, 1))])
    with pytest.warns(fx.AccuracyWarning, match=r"largest at \(0\.9.*no finite energy"):
        fx.adapt(solid, tolerance=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "tolerance"),
        ({"tolerance": 5}, "below 1"),
        ({"tolerance": 0.1, "method": "p"}, "method"),
        ({"tolerance": 0.1, "analysis": "modes"}, "analysis"),
        ({"tolerance": 0.1, "analysis": fx.solve_transient}, "duration"),
        ({"method": "r", "analysis": fx.solve_transient}, "method='h'"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(fx.InputError, match=words):
        fx.adapt(cantilever(), **options)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_the_mesh_follows_a_pulse(cell, tmp_path):
    history = travelling(cell)
    miss = np.abs(history.at([(0.6, 0.03)])[:, 0] - pulse(0.6 - AIR.c * history.times)).max()
    assert history.converged and miss < history.tolerance
    assert np.ptp(history.energies) < 0.02 * history.energies[0]
    if cell == "quadrilateral":
        first, last = ((each.centres[:, 0] < 0.3).sum() for each in history.estimates[::4])
        assert last < first / 2
        history.save(tmp_path / "run.npz")
        assert np.allclose(fx.load(tmp_path / "run.npz").at([(0.6, 0)]), history.at([(0.6, 0)]))
        history.save(tmp_path / "run.pvd", frames=3)
        assert (tmp_path / "run.pvd").read_text().count("<DataSet") == 3


@pytest.mark.slow
def test_a_damped_beam_is_split_and_merged_again_without_a_jolt():
    solid = cantilever(load=lambda t: 1e4 * np.sin(np.pi * min(t / 0.06, 1)) ** 2)
    solid = solid.replace(damping=fx.Rayleigh(mass=30.0))
    history = fx.adapt(solid, fx.solve_transient, tolerance=0.1, duration=0.32, windows=8)
    ends = np.array([window.energies[[0, -1]] for window in history.windows])
    jolt = np.abs(ends[1:, 0] - ends[:-1, 1]).max() / history.energies.max()
    assert history.converged and history.cells[-1] < history.cells.max() / 4
    assert jolt < 0.02


def test_ranks_agree_with_one_process():
    script = Path(__file__).with_name("on_ranks.py")
    runs = [support.mpi(ranks, script, timeout=300) for ranks in (1, 2)]
    assert [run.returncode for run in runs] == [0, 0], runs[0].stderr + runs[1].stderr
    serial, parallel = (np.array(run.stdout.split(), float) for run in runs)
    assert len(serial) > 10 and parallel == pytest.approx(serial, rel=1e-6)
