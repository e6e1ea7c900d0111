"""The cabin's 30 modes at ten times its unknowns, and the memory for each unknown."""

import tempfile

from cases import CONTENDERS, write_mesh
from harness import ALL_CORES, measure, row, table, typical

OURS = CONTENDERS / "with_fxacoustics.py"


def main() -> None:
    """Print the table."""
    cores = len(ALL_CORES)
    runs = [
        ("cabin", 1, ""),
        ("cabin × 10", 1, ""),
        ("cabin", cores, "multigrid"),
        ("cabin", cores, "petsc"),
    ]
    table(
        "case", "unknowns", "ranks", "backend", "s", "time over the first", "GB", "kB per unknown"
    )
    with tempfile.TemporaryDirectory() as folder:
        measure(OURS, write_mesh("small cabin", folder), 10)  # fills the compile cache
        first = None
        for case, ranks, backend in runs:
            run = typical(
                OURS,
                write_mesh(case, folder),
                30,
                cores=cores,
                ranks=ranks,
                FXACOUSTICS_BACKEND=backend,
            )
            first = first or run["seconds"]
            time = f"{run['seconds']:.1f}", f"{run['seconds'] / first:.1f} ×"
            memory = f"{run['bytes'] / 1e9:.2f}", f"{run['bytes'] / run['dofs'] / 1e3:.1f}"
            row(case, f"{run['dofs']:,}", ranks, backend or "automatic", *time, *memory)


if __name__ == "__main__":
    main()
