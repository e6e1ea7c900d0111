"""The variable step against the fixed one at equal error, and memory against the number of steps.

A hammer strikes a cantilever, which then rings down. The run is sized for about a minute, and
`--small` for half of that. The fixed step takes most of it.
"""

import sys
import time

import numpy as np
from harness import measure, report, row, table

import fxacoustics as fx

PULSE, DURATION = 4e-4, 0.25
TIP = [(1.0, 0.1, 0.03)]
DAMPING = fx.Rayleigh.from_ratios((25.0, 150.0), (0.02, 0.05))


def cantilever(divisions: tuple[int, int, int]) -> fx.Solid:
    """A steel bar with a half-sine blow of 1 N at a corner of its tip."""
    blow = fx.Force((0, 0, lambda t: np.sin(np.pi * t / PULSE) if t < PULSE else 0.0), at=TIP)
    return fx.Solid(
        fx.shapes.box((1.0, 0.1, 0.03), divisions),
        fx.Elastic(young=2.07e11, poisson=0.3, rho=7800.0),
        {"xmin": fx.Fixed()},
        loads=[blow],
        damping=DAMPING,
    )


def exact(modes: fx.Modes, times: np.ndarray) -> np.ndarray:
    """The tip's deflection after the blow, as a sum of modes in closed form."""
    omegas, drive = 2 * np.pi * modes.frequencies, np.pi / PULSE
    half = DAMPING.ratios(modes.frequencies) * omegas
    root = np.sqrt(half**2 - omegas**2 + 0j)
    total = 0
    for sign in (1, -1):
        s = -half + sign * root
        decay = np.exp(np.outer(times, s)) + np.exp(np.outer(times - PULSE, s))
        total = total + sign * decay * drive / (s**2 + drive**2) / (2 * root)
    return total.real @ modes.at(TIP)[:, 0, 2] ** 2


def timed(model: fx.Solid, modes: fx.Modes, **options: float) -> tuple[float, float, fx.History]:
    """The CPU time, the largest relative error after the blow, and the history."""
    began = time.process_time()
    history = fx.solve_transient(model, DURATION, probes=TIP, **options)
    seconds, after = time.process_time() - began, history.times >= PULSE
    wanted = exact(modes, history.times[after])
    return seconds, abs(history.at()[after, 0, 2] - wanted).max() / abs(wanted).max(), history


def compare(divisions: tuple[int, int, int]) -> None:
    """Report both controls, with the longest fixed step that is about as accurate."""
    model = cantilever(divisions)
    modes = fx.solve_modes(model, count=60, verify=False)
    seconds, error, history = timed(model, modes, tolerance=1e-5)
    runs = [(seconds, error, len(history) - 1, history.factorizations)]
    # A step that divides the pulse loses (π/n)²/12 of its impulse, which is the least error that
    # a fixed step has. Rounding down gives the fixed step the benefit of the doubt.
    parts = max(int(np.pi / np.sqrt(12 * error)), 2)
    seconds, error, history = timed(model, modes, step=PULSE / parts)
    runs.append((seconds, error, len(history) - 1, history.factorizations))
    report(runs=runs, dofs=model.dofs)


def memory(steps: int, probes: bool) -> None:
    """Report the peak memory of a run with so many steps."""
    model = cantilever((20, 3, 2))
    fx.solve_transient(model, steps * 1e-4, step=1e-4, probes=TIP if probes else None)
    report(dofs=model.dofs)


def main(small: bool) -> None:
    """Print both tables."""
    found = measure(__file__, "compare", *((20, 3, 2) if small else (24, 4, 3)))
    variable, fixed = found["runs"]
    print(
        f"A cantilever of {found['dofs']:,} unknowns, struck for 0.4 ms and followed for 250 ms.\n"
    )
    table("Step", "Error", "Steps", "Factorizations", "Time / fixed step's", "Target")
    for name, run, target in (("fixed", fixed, ""), ("variable", variable, "≤ 0.33")):
        row(name, f"{run[1]:.1e}", f"{run[2]:,}", run[3], f"{run[0] / fixed[0]:.2f}", target)
    print()
    few, many = 2_000, 4_000 if small else 10_000
    table("Kept", f"Peak memory, {many:,} steps / {few:,}", "Bytes a step", "Of a step's fields")
    for name, probes in (("one probe", 1), ("every field", 0)):
        short, long = (measure(__file__, "memory", steps, probes) for steps in (few, many))
        growth = max(long["bytes"] - short["bytes"], 0) / (many - few)
        share = growth / (24 * long["dofs"])
        row(name, f"{long['bytes'] / short['bytes']:.3f}", f"{growth:.0f}", f"{share:.3f}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["compare", *divisions]:
            compare(tuple(map(int, divisions)))
        case ["memory", steps, probes]:
            memory(int(steps), bool(int(probes)))
        case arguments:
            main("--small" in arguments)
