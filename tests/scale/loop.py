"""Solve on new meshes in a loop, and print the growth in bytes and the most communicators held."""

import contextlib
import gc
import sys

import psutil
from scale_cases import POINTS, box, cavity, solid

import fxacoustics as fx
from fxacoustics.compat import MPI


def spare_communicators():
    made = []
    with contextlib.suppress(MPI.Exception):
        while len(made) < 4096:
            made.append(MPI.COMM_SELF.Dup())
    for each in made:
        each.Free()
    return len(made)


backend, rounds = sys.argv[1] or None, int(sys.argv[2])
gc.disable()  # reference counts alone must free each round's models
sizes, spare = [], [spare_communicators()]
for number in range(rounds):
    model = cavity(domain := box((3, 2, 2)))
    fx.solve_modes(model, 2, backend=backend)
    fx.solve_harmonic(model, [10.0], backend=backend).at(POINTS)
    fx.solve_static(solid(domain), backend=backend)
    sizes.append(psutil.Process().memory_info().rss)
    if number % 15 == 0:
        spare.append(spare_communicators())
if MPI.COMM_WORLD.rank == 0:
    print(max(sizes) - max(sizes[: rounds // 3]), spare[0] - min(spare))
