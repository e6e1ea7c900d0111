"""500 frequencies on the cabin with an absorbing wall, beside one direct solve per frequency.

The direct time is that of a few sampled frequencies, scaled to 500. It leaves out the mesh, the
assembly and the ordering, which the sweep's time includes. An argument such as 0.5 scales the mesh.
"""

import sys
import time

import numpy as np
from harness import measure, report

BAND = np.linspace(20, 300, 500)
SAMPLES = [66, 250, 499]  # 57 Hz is the first resonance
MICROPHONES = [(1.1, 0.4, 0.95), (2.3, 1.1, 0.9), (0.4, 0.8, 0.3)]


def contend(job: str, scale: float) -> None:
    """Solve one case. The clock starts after the imports."""
    from fxacoustics import Admittance, Cavity, Fluid, Velocity, solve_harmonic
    from fxacoustics.shapes import box

    start = time.perf_counter()
    divisions = [round(scale * count) for count in (40, 20, 16)]
    domain = box((3, 1.5, 1.2), divisions, cell="tetrahedron")
    # A patch in one corner of the firewall drives every mode.
    domain = domain.mark("panel", lambda x: (x[0] < 1e-9) & (x[1] < 0.61) & (x[2] < 0.46))
    walls = {"panel": Velocity(1e-3), "zmax": Admittance(0.05 + 0.02j)}
    cabin = Cavity(domain, Fluid(c=343), boundaries=walls)
    frequencies, options = {
        "one": (BAND[SAMPLES[:1]], {"method": "direct", "probes": MICROPHONES}),
        "samples": (BAND[SAMPLES], {"method": "direct", "probes": MICROPHONES}),
        "sweep": (BAND, {}),
        "short": (BAND, {"probes": MICROPHONES}),
        "long": (np.linspace(20, 300, 5000), {"probes": MICROPHONES}),
    }[job]
    response = solve_harmonic(cabin, frequencies, **options)
    levels = response.levels(MICROPHONES)
    report(seconds=time.perf_counter() - start, levels=levels.tolist(), dofs=cabin.dofs)


def main(scale: float) -> None:
    """Print the comparison as a Markdown table."""
    measure(__file__, "one", 0.2)  # fills the compile cache
    one, samples, sweep = (measure(__file__, job, scale) for job in ("one", "samples", "sweep"))
    short, long = (measure(__file__, job, min(scale, 0.4)) for job in ("short", "long"))
    each = (samples["seconds"] - one["seconds"]) / (len(SAMPLES) - 1)
    growth = long["bytes"] / short["bytes"]
    gap = np.abs(np.array(sweep["levels"])[SAMPLES] - samples["levels"]).max()
    print(f"{one['dofs']:,} unknowns, on one core.\n")
    print(
        f"A direct solve takes {each:.2f} s, from {len(SAMPLES)} sampled frequencies, and ", end=""
    )
    print(f"{one['bytes'] / 1e9:.2f} GB. The sweep takes {sweep['seconds']:.1f} s.\n")
    print("| sweep of 500 frequencies | measured | target |\n|---|---|---|")
    print(f"| speed over 500 direct solves | {len(BAND) * each / sweep['seconds']:.0f} × | ≥ 50 |")
    print(f"| largest difference at the samples | {gap:.0e} dB | ≤ 0.01 |")
    print(f"| memory over one direct solve's | {sweep['bytes'] / one['bytes']:.2f} | ≤ 2 |")
    print(f"| memory of 5000 frequencies over 500, on a coarser mesh | {growth:.2f} | about 1 |")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        contend(sys.argv[1], float(sys.argv[2]))
    else:
        main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
