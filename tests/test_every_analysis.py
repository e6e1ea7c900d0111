"""Every analysis on every kind of model, on one rank and on two: it works, or says why not."""

import pickle
import re

import analysis_checks
import numpy as np
import pytest
from model_kinds import KINDS
from support import mpi

import fxacoustics as fx

REASONS = {
    "inertia": r"needs? a (stiffness and a )?mass",
    "phase": r"A phase .* belongs to one frequency, and has no meaning in time",
    "no-mesh": r"has no mesh",
    "open": r"Sound leaves through its ends .* no undamped modes",
    "real-f": r"open ends are defined at real frequencies only",
    "sound": r"sound, which has no steady state",
    "energy": r"strain energy, which the linearized Euler equations do not have",
    # These three are the limits of the error indicator, which smooths one nodal field.
    "beams": r"one nodal field on a 2D or 3D mesh.* on a mesh of lines",
    "fields": r"one nodal field on a 2D or 3D mesh.* with several fields or parts",
    "jumps": r"one nodal field on a 2D or 3D mesh.* not continuous Lagrange",
}
TABLE = """
.              modes   damped  static direct reduced modal   transient adapt   terms   constraints matrices
cavity         ok      ok      ok     ok     ok      ok      ok        ok      ok      ok          ok
thin_wall      ok      ok      ok     ok     ok      ok      ok        ok      ok      ok          ok
hanging_nodes  ok      ok      ok     ok     ok      ok      ok        ok      ok      ok          ok
periodic       ok      ok      ok     ok     ok      ok      phase     ok      ok      ok          ok
solid          ok      ok      ok     ok     ok      ok      ok        ok      ok      ok          ok
cyclic_solid   ok      ok      ok     ok     ok      ok      phase     ok      ok      ok          ok
frame          ok      ok      ok     ok     ok      ok      ok        beams   ok      ok          ok
conduction     inertia inertia ok     ok     ok      inertia inertia   ok      ok      ok          ok
potential_flow inertia inertia ok     ok     ok      inertia inertia   ok      ok      ok          ok
duct           open    real-f  sound  ok     ok      open    real-f    energy  ok      ok          ok
matrix_model   ok      ok      ok     ok     ok      ok      ok        no-mesh no-mesh ok          ok
form_model     ok      ok      ok     ok     ok      ok      ok        ok      ok      ok          ok
mixed_space    ok      ok      ok     ok     ok      ok      ok        fields  ok      ok          ok
discontinuous  ok      ok      ok     ok     ok      ok      ok        jumps   ok      ok          ok
coupled_2d     ok      ok      ok     ok     ok      ok      ok        fields  ok      ok          ok
coupled_3d     ok      ok      ok     ok     ok      ok      ok        fields  ok      ok          ok
composite      ok      ok      ok     ok     ok      ok      ok        fields  ok      ok          ok
"""  # noqa: E501
(_, *COLUMNS), *ROWS = map(str.split, TABLE.strip().splitlines())
CELLS = {(kind, c): word for kind, *words in ROWS for c, word in zip(COLUMNS, words, strict=True)}


def test_the_table_covers_every_public_model():
    exported = (getattr(fx, name) for name in fx.__all__)
    models = {each for each in exported if isinstance(each, type) and issubclass(each, fx.Model)}
    assert {type(make().model) for make in KINDS.values()} == models - {fx.Model}


def test_each_cell_works_or_refuses_for_its_reason_on_one_rank_and_on_two(tmp_path):
    one = analysis_checks.outcomes(tmp_path / "one")
    launch = mpi(2, "-m", "mpi4py", analysis_checks.__file__, tmp_path)
    assert launch.returncode == 0, launch.stderr
    two = pickle.loads((tmp_path / "outcomes.pickle").read_bytes())
    assert one.keys() == two.keys() == CELLS.keys()
    for cell, word in CELLS.items():
        if word != "ok":
            assert re.search(REASONS[word], str(one[cell])) and two[cell] == one[cell], cell
            continue
        assert not isinstance(one[cell], str) and not isinstance(two[cell], str), cell
        for alone, shared in zip(one[cell], two[cell], strict=True):
            assert shared == pytest.approx(alone, abs=1e-6 * np.abs(alone).max()), cell


@pytest.mark.parametrize("ask", [lambda m: fx.solve_harmonic(m, 10.0), fx.Model.matrices])
def test_a_compressible_flow_is_never_taken_for_linear(ask):
    walls = {"xmin": fx.Potential(0.0), "xmax": fx.Velocity(100.0)}
    with pytest.raises(fx.InputError, match="A compressible flow is nonlinear"):
        ask(fx.PotentialFlow(fx.shapes.box((1, 1), 2), walls, 1, compressible=True))
