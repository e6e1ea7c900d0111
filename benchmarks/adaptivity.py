"""Unknowns of h-adaptation and of uniform refinement at equal true error, on HEXA8.

The error is in the energy norm, from the work of the load. The exact work is taken from an
adapted mesh of quadratic cells, with its own estimated error added back.
"""

import argparse

import numpy as np
from harness import row, table

import fxacoustics as fx

STEEL = fx.Elastic(young=2e11, poisson=0.3)
TARGET = 1 / 3


def bracket(degree: int) -> fx.Solid:
    """An L in plane strain, hung by one leg and loaded at the end of the other."""
    box = fx.shapes.box((2, 2, 0.25), (8, 8, 1))
    domain = box.mark_cells("metal", lambda x: (x[0] < 1) | (x[1] < 1)).restrict("metal")
    held = {"ymax": fx.Fixed("y"), "xmin": fx.Fixed("x"), "zmin": fx.Fixed("z")}
    conditions = held | {"zmax": fx.Fixed("z"), "xmax": fx.Traction((0, -1e6, 0))}
    return fx.Solid(domain, STEEL, conditions, element="full", degree=degree)


def stud(degree: int) -> fx.Solid:
    """A quarter of a block, pulled by a square stud on its top."""
    box = fx.shapes.box((1, 1, 1.25), (4, 4, 5))
    domain = box.mark_cells("metal", lambda x: (x[2] < 1) | (x[:2] < 0.25).all(axis=0))
    held = {f"{axis}min": fx.Fixed(axis) for axis in "xyz"}
    conditions = held | {"zmax": fx.Pressure(-1e6)}
    return fx.Solid(domain.restrict("metal"), STEEL, conditions, element="full", degree=degree)


def work(solid: fx.Solid, result: fx.Deformation) -> float:
    """The load times the displacement, which is twice the strain energy."""
    return float(solid.vector("load") @ result.values)


def compare(make, splits: int, reference_tolerance: float) -> None:
    """Print one row."""
    best = fx.adapt(make(2), tolerance=reference_tolerance)
    exact = work(best.model, best.result) / (1 - best.error**2)
    solid = uniform = make(1)
    for _ in range(splits):
        uniform = uniform.on(fx.refine(uniform.domain))
    error = np.sqrt(1 - work(uniform, fx.solve_static(uniform)) / exact)

    passes = []

    def solve(model: fx.Solid) -> fx.Deformation:
        result = fx.solve_static(model)
        passes.append((model.dofs, np.sqrt(1 - work(model, result) / exact)))
        return result

    fx.adapt(solid, solve, tolerance=0.8 * error)
    # The first adapted mesh that is at least as good, with nothing interpolated.
    dofs, reached = next(each for each in passes if each[1] <= error)
    cells = (f"{uniform.dofs:,}", f"{error:.3f}", f"{dofs:,}", f"{reached:.3f}")
    row(make.__name__, *cells, f"{dofs / uniform.dofs:.3f}", f"≤ {TARGET:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=3, help="of the uniform mesh")
    splits = parser.parse_args().splits
    table("model", "uniform unknowns", "error", "adapted unknowns", "error", "ratio", "target")
    compare(bracket, splits, 0.03)
    compare(stud, splits, 0.04)
