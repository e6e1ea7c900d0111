"""What every contender shares: the problem from its command line, the clock and the report.

A contender runs as `script MESH.npz MODES [VARIANT]`. Tetrahedra mean air at degree 2, and
hexahedra mean free steel with fully integrated HEXA8, so that all solve one discrete problem.
The clock runs from the mesh's arrays to the frequencies, and starts after the imports.
"""

import json
import resource
import sys
import time

import numpy as np

SOUND_SPEED = 343.0
YOUNG, POISSON, DENSITY = 2.07e11, 0.3, 7800.0
SHEAR = YOUNG / (2 + 2 * POISSON)
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)
TOLERANCE = 1e-8

with np.load(sys.argv[1]) as mesh:
    POINTS, CELLS = mesh["points"], mesh["cells"]
MODES, VARIANT = int(sys.argv[2]), "".join(sys.argv[3:])
SOLID = CELLS.shape[1] == 8
SHIFT = -((2 * np.pi * (50 if SOLID else 10)) ** 2)  # just below the rigid modes

_phases: dict[str, float] = {}
_marks: list[float] = []


def start() -> None:
    """Start the clock."""
    _marks.append(time.perf_counter())


def lap(phase: str) -> None:
    """End a phase."""
    start()
    _phases[phase] = _marks[-1] - _marks[-2]


def report(squares: np.ndarray, comm=None, **figures: object) -> None:
    """Stop the clock, and print the figures for the harness, from each mode's ω²."""
    lap("solve")
    users = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = 1024 * max(resource.getrusage(who).ru_maxrss for who in users)
    figures |= {"seconds": sum(_phases.values()), "phases": _phases}
    figures["bytes"] = peak if comm is None else comm.allreduce(peak)
    figures["frequencies"] = np.sort(np.sqrt(np.abs(squares)) / (2 * np.pi)).tolist()
    if comm is None or comm.rank == 0:
        print(json.dumps(figures))
