"""Time `fx.read_mesh` on each format at two sizes, and the start of the command line.

    python benchmarks/read_mesh.py [CELLS]

The time for a cell should not grow with the mesh. "Domain" is the part of each time that goes to
checking the cells and building the DOLFINx mesh, whatever the format.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import meshioplusplus as meshio
import numpy as np

import fxacoustics as fx
from fxacoustics.compat import gmsh_model
from fxacoustics.domain.domain import build_domain, to_grid

GMSH_FILES = {
    "text-4.1.msh": {"MshFileVersion": 4.1, "Binary": 0},
    "binary-4.1.msh": {"MshFileVersion": 4.1, "Binary": 1},
    "text-2.2.msh": {"MshFileVersion": 2.2, "Binary": 0},
    "binary-2.2.msh": {"MshFileVersion": 2.2, "Binary": 1},
    "mesh.inp": {},
    "small.bdf": {"BdfFieldFormat": 1},
    "free.bdf": {"BdfFieldFormat": 0},
    "mesh.unv": {},
    "mesh.med": {},
}
OTHER_FILES = ("mesh.vtu", "mesh.xdmf")


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """How long `work` takes."""
    start = clock()
    work()
    return clock() - start


def write_cube(folder: Path, cells: int) -> None:
    """Write a cube of about this many tetrahedra in every format."""
    with gmsh_model() as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, round((cells / 6) ** (1 / 3)) + 1)
        for _, face in gmsh.model.getEntities(2):
            gmsh.model.mesh.setTransfiniteSurface(face)
        gmsh.model.mesh.setTransfiniteVolume(1)
        gmsh.model.addPhysicalGroup(3, [1], name="air")
        gmsh.model.mesh.generate(3)
        for name, options in GMSH_FILES.items():
            for option, value in options.items():
                gmsh.option.setNumber(f"Mesh.{option}", value)
            gmsh.write(str(folder / name))
    mesh = meshio.read(folder / "binary-4.1.msh")
    for name in OTHER_FILES:
        meshio.write(folder / name, meshio.Mesh(mesh.points, mesh.cells))


def time_reading(folder: Path, cells: int) -> tuple[int, dict[str, float]]:
    """The number of cells, and the processor time for each file."""
    write_cube(folder, cells)
    times = {n: seconds(partial(fx.read_mesh, folder / n)) for n in (*GMSH_FILES, *OTHER_FILES)}
    grid = to_grid(fx.read_mesh(folder / "binary-4.1.msh"))
    times["Domain"] = seconds(lambda: build_domain(lambda: grid))
    return len(grid.cells["tet4"]), times


def time_command(*arguments: object) -> float:
    """The least wall time of three runs, the first of which fills the cache."""
    command = [sys.executable, "-m", "fxacoustics", *map(str, arguments)]
    call = partial(subprocess.run, command, check=True, capture_output=True)
    return np.min([seconds(call, time.perf_counter) for _ in range(3)])


def main() -> None:
    """Print the tables."""
    cells = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        time_reading(folder, 1000)  # loads the libraries
        commands = {
            "`--help`": (time_command("--help"), "immediate"),
            "`modes`, 1,296 cells": (time_command("modes", folder / "text-4.1.msh"), "about 2 s"),
        }
        (few, small), (many, large) = (time_reading(folder, n) for n in (cells // 8, cells))
    print(f"| file | {few:,} cells | {many:,} cells | growth of the time for a cell (target: 1) |")
    print("|---|---|---|---|")
    for name in large:
        growth = large[name] / many / (small[name] / few)
        print(f"| {name} | {small[name]:.2f} s | {large[name]:.2f} s | {growth:.2f} |")
    print("\n| command | time | target |\n|---|---|---|")
    for name, (taken, target) in commands.items():
        print(f"| {name} | {taken:.2f} s | {target} |")


if __name__ == "__main__":
    main()
