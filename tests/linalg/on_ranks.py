"""Print each model's frequencies by SLEPc, by multigrid on MUMPS, and by multigrid on GAMG."""

import json

from test_solvers import MODELS

import fxacoustics as fx
from fxacoustics.linalg import gamg, spectrum

# A fall-back on the factor would hide a fault in multigrid.
spectrum.StalledError = ZeroDivisionError

found = {}
for name in ("released face", "free solid"):
    model, found[name] = MODELS[name](), []
    for backend, gamg._LARGEST_DIRECT in (("petsc", 0), ("multigrid", 10**6), ("multigrid", 0)):
        found[name].append(fx.solve_modes(model, 10, backend=backend).frequencies.tolist())
if model.domain.comm.rank == 0:
    print(json.dumps(found))
