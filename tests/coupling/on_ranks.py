"""Prints numbers that must not depend on the number of ranks."""

import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from coupled_cases import AIR, EAR, boomer, column, piston

import fxacoustics as fx


def figures(folder):
    model, f = boomer(), np.linspace(30, 90, 10)
    coupling = fx.solve_coupling(model, (9, 4))
    response = fx.solve_harmonic(
        model, f, probes=[EAR], contributions=True, fields=True, tolerance=1e-9
    )
    response.save(folder / "response.npz")
    coupling.save(folder / "coupling.npz")
    tube = column()
    cavities = [fx.Cavity(tube.restrict(name), AIR) for name in ("left", "right")]
    found = {
        "modes": fx.solve_modes(model, 8).at(EAR)[3:],
        "piston": fx.solve_modes(fx.Vibroacoustic(piston(tube, 10.0), cavities), 2).frequencies,
        "c": fx.load(folder / "coupling.npz").c[:, 3:],
        "motion": fx.load(folder / "response.npz").structure.at((0.4, 0)),
        "panel": response.contributions()["xmin"],
        "modal": fx.solve_harmonic(model, f[:2], method="modal", modes=coupling).at(EAR),
        "spread": fx.solve_harmonic(model, f[:3], spread=True).contributions(EAR)["xmin"],
        "damped": fx.solve_damped_modes(model, 2).eigenvalues,
        "transient": fx.solve_transient(boomer(None), 2e-3, step=2e-4, probes=[EAR]).at()[-1],
        "rates": fx.sensitivities(model, coupling.structure).thickness,
        "pairs": fx.coupling_sensitivities(model, coupling, "region").c[:, 3:],
        "predicted": fx.perturb(model, coupling.structure, mass={"roof": 1.1}, order=2).frequencies,
        "design": fx.optimize(
            model, (60, 70), by=["roof"], added_mass=9, bounds=(0.9, 1.1)
        ).history,
    }
    return {name: np.abs(values).ravel().tolist() for name, values in found.items()}


if __name__ == "__main__":
    from mpi4py import MPI

    found = figures(Path(sys.argv[1]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
