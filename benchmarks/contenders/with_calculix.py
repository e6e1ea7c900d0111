"""CalculiX, as Debian builds it. Writing its deck is not timed."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import problem

nodes = (f"{n}, {x:.12e}, {y:.12e}, {z:.12e}" for n, (x, y, z) in enumerate(problem.POINTS, 1))
corners = problem.CELLS[:, [0, 1, 3, 2, 4, 5, 7, 6]]
edges = problem.POINTS[corners[:, [1, 3, 4]]] - problem.POINTS[corners[:, :1]]
corners = np.where(np.linalg.det(edges)[:, None] > 0, corners, np.roll(corners, 4, axis=1))
cells = (", ".join(map(str, [n, *cell])) for n, cell in enumerate(corners + 1, 1))
deck = [
    *("*NODE", *nodes, "*ELEMENT, TYPE=C3D8, ELSET=ALL", *cells),
    *("*MATERIAL, NAME=STEEL", "*ELASTIC", f"{problem.YOUNG}, {problem.POISSON}"),
    *("*DENSITY", str(problem.DENSITY), "*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL"),
    *("*STEP", "*FREQUENCY", str(problem.MODES), "*END STEP", ""),
]
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "case.inp").write_text("\n".join(deck))
    problem.start()
    subprocess.run(["ccx", "case"], cwd=folder, capture_output=True, check=True)
    rows = [line.split() for line in Path(folder, "case.dat").read_text().splitlines()]
values = [float(row[1]) for row in rows if len(row) == 5 and row[0].isdigit()]
problem.report(np.array(values[: problem.MODES]))
