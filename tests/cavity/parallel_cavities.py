"""Solve some cavities and write what was found, for test_parallel.py to compare across ranks."""

import sys
from pathlib import Path

import numpy as np

import fxacoustics as fx
from fxacoustics.compat import MPI, dolfinx

sys.path.insert(0, str(Path(__file__).parents[1]))
from cavity_meshes import UNIT, mixed_bar, unit_box

SOFT = fx.Pressure(0)


def tagged():
    """A DOLFINx mesh that has ghost cells."""
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, 0.7)], (12, 8))
    end = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9)
    domain = fx.Domain(mesh, facet_tags=dolfinx.mesh.meshtags(mesh, 1, end, 1))
    domain = domain.mark_cells("hot", lambda x: x[0] > 0.75)
    return fx.Cavity(domain, {"hot": fx.Fluid(3, 0.5), ...: UNIT}, boundaries={1: SOFT})


def cavities():
    chamber = fx.shapes.chamber(half=True, size=0.025, grading=1)
    corner = fx.shapes.box((1, 0.7), 10).mark_cells("L", lambda x: x[0] + x[1] < 1.2)
    return {
        "tagged": tagged(),
        "chamber": fx.Cavity(chamber, UNIT, boundaries={"symmetry": fx.Antisymmetric()}),
        "mixed": fx.Cavity(mixed_bar(2), UNIT, boundaries={"xmax": SOFT}),  # with empty parts
        "cubic": fx.Cavity(fx.shapes.box((1, 0.8, 0.7), 2, cell="prism"), UNIT, 3),
        "one_cell": fx.Cavity(fx.shapes.box((1, 0.7), 1), UNIT),  # with an empty rank
        "line": fx.Cavity(unit_box("interval", 9), UNIT),
        "prismatic": fx.Cavity(corner.restrict("L"), UNIT, width=0.9),
        "revolved": fx.Cavity(fx.shapes.box((1, 0.7), 10), UNIT, azimuthal_order=1),
    }


def refuses(work):
    """Whether every rank gets the error."""
    try:
        work()
    except fx.Error:
        return all(MPI.COMM_WORLD.allgather(True))
    return all(MPI.COMM_WORLD.allgather(False))


def findings(folder):
    found, results = {}, {}
    for name, cavity in cavities().items():
        modes = results[name] = fx.solve_modes(cavity, 4)
        low, high = modes.domain.bounds
        points = low + np.outer([0.3, 0.45, 0.55], high - low)
        modes.save(folder / f"{name}.npz")
        found[f"{name} frequencies"] = modes.frequencies
        found[f"{name} shapes"] = modes.at(points)
        found[f"{name} reopened"] = fx.load(folder / f"{name}.npz").at(points)
        found[f"{name} facts"] = [modes.dofs, modes.verified, modes.domain.volume]
    found["labels"] = fx.label_modes(results["chamber"])
    found["tracks"] = fx.track_modes([results["one_cell"], results["tagged"]]).likeness
    for name in ("tagged", "cubic", "one_cell", "mixed"):
        values = results[name].shapes[1].x.array.real
        found[f"{name} peak"] = max(MPI.COMM_WORLD.allgather(np.abs(values).max(initial=0)))
    square, mixed = results["tagged"].domain, results["mixed"]
    found["empty"] = len(fx.solve_modes(tagged(), fmax=0.01))
    mixed.save(folder / "mixed.csv")
    results["tagged"].plot(1, folder / "tagged.png")
    negative_at_one_end = fx.Fluid(c=lambda x: 0.95 - x[0])
    assert refuses(lambda: fx.solve_modes(fx.Cavity(square, negative_at_one_end)))
    speed = dolfinx.fem.Function(dolfinx.fem.functionspace(square.mesh, ("P", 1)))
    speed.interpolate(negative_at_one_end.c)
    assert refuses(lambda: fx.solve_modes(fx.Cavity(square, fx.Fluid(c=speed))))
    assert refuses(lambda: mixed.at([(9, 9, 9)]))
    assert refuses(lambda: mixed.save(folder / "absent" / "modes.npz"))
    return found


if __name__ == "__main__":
    output = Path(sys.argv[1])
    everything = findings(output)
    np.savez(output / f"rank_{MPI.COMM_WORLD.rank}.npz", **everything)
