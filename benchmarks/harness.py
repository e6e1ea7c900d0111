"""Run each contender in its own process, on a set number of cores."""

import json
import os
import platform
import resource
import subprocess
import sys
from pathlib import Path

ALL_CORES = sorted(os.sched_getaffinity(0))


def measure(script: Path | str, *arguments: object, cores: int = 1, ranks: int = 1) -> dict:
    """Run a script whose last line of output is a JSON object, and return that object."""
    command = [sys.executable, str(script), *map(str, arguments)]
    if ranks > 1:
        command = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks), *command]
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    output = subprocess.check_output(
        command,
        env=os.environ | dict.fromkeys(names, str(cores // ranks)),
        preexec_fn=lambda: os.sched_setaffinity(0, ALL_CORES[:cores]),
    )
    return json.loads(output.splitlines()[-1])


def report(**figures: object) -> None:
    """Print a contender's figures for `measure`, with this process's peak memory in bytes."""
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"bytes": peak, **figures}))


def hardware() -> str:
    """The processor's name and its number of cores."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {len(ALL_CORES)} cores"
