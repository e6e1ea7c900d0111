"""The cabin's 30 lowest modes, from mesh to frequencies, beside plain DOLFINx + SLEPc + MUMPS."""

import sys
import time
from pathlib import Path

import numpy as np
from harness import ALL_CORES, hardware, measure, report

PEER = Path(__file__).parent / "peers" / "dolfinx_cabin.py"
REPEATS = 2  # the faster run counts, so both contenders' compile caches are warm


def contend(verify: bool) -> None:
    """Solve the case with fxacoustics. As for the peer, the clock starts after the imports."""
    from fxacoustics import Cavity, Fluid, solve_modes
    from fxacoustics.shapes import box

    start = time.perf_counter()
    cabin = Cavity(box((3, 1.5, 1.2), (40, 20, 16), cell="tetrahedron"), Fluid(c=343))
    modes = solve_modes(cabin, 30, verify=verify)
    report(seconds=time.perf_counter() - start, frequencies=modes.frequencies.tolist())


def best(*arguments: object, **options: int) -> dict:
    """The faster of the repeats."""
    return min((measure(*arguments, **options) for _ in range(REPEATS)), key=lambda r: r["seconds"])


def main() -> None:
    """Print the comparison as a Markdown table."""
    print(f"{hardware()}\n\n| cores | solver | s | GB | speed | memory | largest difference |")
    print("|---|---|---|---|---|---|---|")
    for cores in sorted({1, len(ALL_CORES)}):
        # The peer takes the better of threads and ranks.
        peers = [best(PEER, cores=cores, ranks=ranks) for ranks in {1, cores}]
        peer = min(peers, key=lambda run: run["seconds"])
        runs = {
            "DOLFINx + SLEPc + MUMPS": peer,
            "fxacoustics, `verify=False`": best(__file__, "plain", cores=cores),
            "fxacoustics, with the count": best(__file__, "verify", cores=cores),
        }
        for name, run in runs.items():
            gap = np.abs(np.divide(run["frequencies"][1:], peer["frequencies"][1:]) - 1).max()
            print(
                f"| {cores} | {name} | {run['seconds']:.1f} | {run['bytes'] / 1e9:.2f} "
                f"| {peer['seconds'] / run['seconds']:.1f} × | {run['bytes'] / peer['bytes']:.2f} "
                f"| {gap:.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    contend(sys.argv[1] == "verify") if sys.argv[1:] else main()
