"""A duct's optimisation beside finite differences, its reassembly, and its memory."""

import sys
import time

import numpy as np
from harness import measure, report, row, table

import fxacoustics as fx

AIR, FREQUENCY = fx.Fluid(c=344.4, rho=1.2), 548.2
ENDS = {"source": fx.Pressure(1), "exit": fx.Admittance(1)}
START = np.full(3, 0.23 + 0.42j)


def three_sections() -> fx.Duct:
    """The duct, after one solve, so that no contender pays for compiling or for assembling."""
    import scipy.optimize
    import scipy.stats  # noqa: F401

    duct = fx.Duct(fx.shapes.duct(size=1 / 18), AIR, boundaries=ENDS)
    fx.solve_harmonic(duct, [FREQUENCY])
    return duct


def adjoint() -> None:
    """Optimise from one start, with the condensation and the final check."""
    duct, start = three_sections(), time.perf_counter()
    best = fx.optimize_liner(duct, FREQUENCY, sections=3, starts=1, initial=START)
    report(seconds=time.perf_counter() - start, values=best.admittances.view(float).tolist())


def differences() -> None:
    """The same method and start, with SciPy's looser default tolerance, and a solve a value."""
    from scipy.optimize import minimize

    duct, start = three_sections(), time.perf_counter()

    def loss(x: np.ndarray) -> float:
        lined = duct.with_boundaries({"wall": fx.SectionedLiner(x[::2] + 1j * x[1::2])})
        return -fx.solve_harmonic(lined, [FREQUENCY]).attenuation[0]

    run = minimize(loss, START.view(float), method="L-BFGS-B", bounds=[(0, 20), (-20, 20)] * 3)
    report(seconds=time.perf_counter() - start, values=run.x.tolist())


def reassembly() -> None:
    """Time the terms' assembly: all of them, and after a change of frequency or of liner."""
    domain, flow = fx.shapes.duct(size=1 / 48), fx.UniformFlow(0.2)

    def assembled(make, f: float) -> tuple[fx.Duct, float]:
        start, duct = time.perf_counter(), make()
        for term in duct.summands.values():
            term.value(f=f)
        return duct, time.perf_counter() - start

    for _ in range(2):  # the first may compile
        boundaries = ENDS | {"wall": fx.Admittance(0.5)}
        duct, whole = assembled(lambda b=boundaries: fx.Duct(domain, AIR, 2, b, flow=flow), 500.0)
    _, frequency = assembled(lambda: duct, 600.0)
    _, liner = assembled(lambda: duct.with_boundaries({"wall": fx.SectionedLiner(START)}), 600.0)
    report(frequency=frequency / whole, liner=liner / whole)


def large() -> None:
    """A spinning source in shear, so that all four fields are coupled."""
    start = time.perf_counter()
    boundaries = ENDS | {"source": fx.Pressure(lambda x: x[1]), "wall": fx.Admittance(0.5 + 0.3j)}
    flow = fx.ShearFlow(lambda r: 0.3 * (1 - r**2))
    duct = fx.Duct(fx.shapes.duct(size=1 / 112), AIR, 2, boundaries, azimuthal_order=1, flow=flow)
    level = fx.solve_harmonic(duct, [5 * AIR.c / (2 * np.pi)]).attenuation[0]
    report(seconds=time.perf_counter() - start, unknowns=duct.dofs, level=level)


def main() -> None:
    """Print the figures as a Markdown table."""
    print("One core is used.\n")
    table("case", "measured", "target")
    ours, theirs = measure(__file__, "adjoint"), measure(__file__, "differences")
    gap = np.abs(np.subtract(ours["values"], theirs["values"])).max()
    times = f"{ours['seconds']:.2f} s and {theirs['seconds']:.1f} s; β differs by {gap:.0e}"
    ratio = theirs["seconds"] / ours["seconds"]
    row("three sections, beside finite differences", f"{ratio:.0f} × faster ({times})", "10 ×")
    shares = measure(__file__, "reassembly")
    for change in ("frequency", "liner"):
        row(f"assembly for a new {change}", f"{shares[change]:.1%} of a whole one", "boundary only")
    run = measure(__file__, "large")
    figures = f"{run['bytes'] / 1e9:.2f} GB, {run['seconds']:.0f} s, {run['level']:.3f} dB"
    row(f"{run['unknowns']:,} unknowns in shear", figures, "4 GB; 17.869 dB")


if __name__ == "__main__":
    globals()[sys.argv[1]]() if sys.argv[1:] else main()
