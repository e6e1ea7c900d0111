"""The time and the memory of each kind of job, over those of the last release.

    python benchmarks/release.py [revision [job ...]]

It needs the git history. The two versions take turns, each in its own process on one core, and each
one's best of three counts. The noise is the gap between the release's own two best times.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cases import MESHES
from harness import measure, report, row, table
from transient import TIP, cantilever

import fxacoustics as fx

RELEASE, RUNS = "b863817", 3
AIR, STEEL = fx.Fluid(c=343.0, rho=1.2), fx.Elastic(2.07e11, 0.3, 7800.0)
EARS = [(1.1, 0.4, 0.95), (2.3, 1.1, 0.9)]
BAND = np.linspace(20, 300, 500)


def modes(case: str, model: Callable[[fx.Domain], fx.Model]) -> None:
    """Thirty modes, with their count."""
    fx.solve_modes(model(MESHES[case]()), 30)


def room(divisions: tuple[int, int, int], **walls: object) -> fx.Cavity:
    """A box of air with a moving wall and an absorbing one."""
    box = fx.shapes.box((3, 1.5, 1.2), divisions, cell="tetrahedron")
    conditions = {"xmin": fx.Velocity(lambda x: x[1] * x[2]), "zmax": fx.Admittance(0.05)}
    return fx.Cavity(box, AIR, boundaries=conditions | walls)


def bar(divisions: tuple[int, int, int], refined: bool = False) -> fx.Solid:
    """A clamped bar of default hexahedra under a force."""
    box = fx.shapes.box((1, 0.4, 0.3), divisions)
    box = fx.refine(box, lambda x: x[0] < 0.2) if refined else box
    conditions = {"xmin": fx.Fixed(), "xmax": fx.Force((0, 1, 1))}
    return fx.Solid(box, STEEL, conditions, damping=fx.Rayleigh(stiffness=1e-5))


def car() -> fx.Vibroacoustic:
    """A plate on a box of air."""
    lid = fx.shapes.panels(fx.shapes.box((3, 1.5, 1.2), (48, 24, 1)), {"zmax": 0.02})
    tap = fx.Force((0, 0, 1), at=(1, 0.5, 1.2))
    plate = fx.Solid(lid, STEEL, {"rim": fx.Fixed()}, loads=[tap], damping=fx.Rayleigh(mass=5.0))
    box = fx.shapes.box((3, 1.5, 1.2), (16, 8, 6))
    return fx.Vibroacoustic(plate, fx.Cavity(box, AIR, boundaries={"zmin": fx.Admittance(0.05)}))


def duct(size: float, flow: object = None) -> fx.Duct:
    """A lined duct."""
    ends = {"source": fx.Pressure(1), "exit": fx.Admittance(1), "wall": fx.Admittance(0.5 + 0.3j)}
    return fx.Duct(fx.shapes.duct(size=size), AIR, 2, ends, flow=flow)


JOBS: dict[str, Callable[[], object]] = {
    "cabin, 30 modes": partial(modes, "cabin", lambda mesh: fx.Cavity(mesh, AIR)),
    "block, 30 modes": partial(modes, "block", lambda mesh: fx.Solid(mesh, STEEL, element="full")),
    "engine block, 30 modes": partial(modes, "engine block", lambda mesh: fx.Solid(mesh, STEEL)),
    "cabin by multigrid": lambda: fx.solve_modes(room((40, 20, 16)), 30, backend="multigrid"),
    "HEXA8 assembly": lambda: bar((120, 48, 36)).stiffness,
    "statics": lambda: fx.solve_static(bar((50, 20, 15))),
    "statics with hanging nodes": lambda: fx.solve_static(bar((30, 12, 9), refined=True)),
    "adaptive mesh": lambda: fx.adapt(bar((10, 4, 3)), tolerance=0.06),
    "cavity's sweep": lambda: fx.solve_harmonic(room((24, 12, 10)), BAND, probes=EARS),
    "solid's sweep": lambda: fx.solve_harmonic(bar((30, 12, 9)), 10 * BAND, probes=[(1, 0, 0)]),
    "direct sweep": lambda: fx.solve_harmonic(room((20, 10, 8), xmax=fx.Pressure(0)), BAND[:8]),
    "20 damped modes": lambda: fx.solve_damped_modes(room((16, 8, 6)), 20),
    "coupled modes": lambda: fx.solve_modes(car(), 20),
    "coupled sweep": lambda: fx.solve_harmonic(car(), BAND[:250], probes=EARS),
    "coupled transient": lambda: fx.solve_transient(car(), 0.02, step=1e-4, probes=EARS),
    "transient": lambda: fx.solve_transient(cantilever((24, 4, 3)), 0.25, probes=TIP),
    "duct in shear": lambda: fx.solve_harmonic(
        duct(1 / 48, fx.ShearFlow(lambda r: 0.3 * (1 - r**2))), [250.0, 275.0]
    ),
    "duct's sweep": lambda: fx.solve_harmonic(duct(1 / 18), np.linspace(200, 550, 40)),
    "liner optimisation": lambda: fx.optimize_liner(duct(1 / 18), 548.2, sections=3),
}


def main(revision: str = RELEASE, *chosen: str) -> None:
    """Print the table."""
    here = str(Path(__file__).parents[1])
    table("job", "s", "time over the release's", "noise", "memory over the release's")
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", revision], cwd=here)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for job in chosen or JOBS:
            runs: dict[str, list[dict]] = {here: [], old: []}
            for tree in ([here, old, old, here] * RUNS)[: 2 * RUNS]:
                runs[tree].append(measure(__file__, "--job", job, PYTHONPATH=tree))
            ours, theirs = (sorted(run["seconds"] for run in side) for side in runs.values())
            memory = runs[here][-1]["bytes"] / runs[old][-1]["bytes"]
            noise = theirs[1] / theirs[0] - 1
            row(
                job, f"{ours[0]:.2f}", f"{ours[0] / theirs[0]:.2f}", f"{noise:.0%}", f"{memory:.2f}"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        warnings.simplefilter("ignore")
        fx.shapes.box((1, 1), 1)  # loads DOLFINx before the clock starts
        # A virtual machine hands idle memory back to its host, and getting it again can double a
        # short job's time. So another process touches it first.
        subprocess.run([sys.executable, "-c", "b'x' * 1_500_000_000"], check=True)
        start = time.process_time()
        JOBS[sys.argv[2]]()
        report(seconds=time.process_time() - start)
    else:
        main(*sys.argv[1:])
