"""Find the natural frequencies of a cavity or, with --solid, of a structure."""

import argparse
import os
from typing import Any

from fxacoustics.cli import models, source
from fxacoustics.errors import FileError, InputError, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    source.add_arguments(parser)
    band = parser.add_mutually_exclusive_group()
    band.add_argument(
        "--count",
        type=int,
        metavar="N",
        help="how many modes, the rigid ones included (default: what a deck asks for, or 10)",
    )
    band.add_argument("--fmax", type=float, metavar="F", help="all modes up to F, in Hz")
    add = parser.add_argument
    add(
        "--degree",
        type=int,
        choices=(1, 2, 3),
        metavar="D",
        help="1, 2 or 3 (default: 2; for a deck, that of its elements)",
    )
    add("--no-verify", action="store_true", help="skip the count of the mesh's modes")
    add(
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="save the shapes to .vtu, the table to .csv, or all to .npz; may be repeated",
    )
    add("--plot", metavar="FILE", help="draw a mode to a .png, .pdf or .svg file")
    add(
        "--mode",
        type=int,
        metavar="I",
        help="the mode to draw (default: the first that is not rigid)",
    )
    models.add_arguments(parser)


def run(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Solve, write the files that were asked for, and return the result as text and as data."""
    _check(arguments)
    from fxacoustics.analyses.modes import solve_modes

    problem = models.solid(arguments) if arguments.solid else models.cavity(arguments)
    band = {"count": arguments.count, "fmax": arguments.fmax}
    if request := None if arguments.count or arguments.fmax else problem.request:
        band = {"count": request.count} if request.count else {"fmax": request.fmax or None}
    modes = solve_modes(problem.model, verify=not arguments.no_verify, **band)
    if request and (outside := request.outside(modes.frequencies)):
        warn(
            f"The band that the deck asks for leaves out {outside} of these modes, which start at "
            "the lowest. Ask for more or fewer with --count or --fmax.",
            UserWarning,
        )
    if arguments.plot:
        elastic = min(int((modes.frequencies == 0).sum()), max(len(modes) - 1, 0))
        modes.plot(elastic if arguments.mode is None else arguments.mode, arguments.plot)
    for path in arguments.output:
        modes.save(path)

    mesh = source.summarise(modes.domain)
    lines = [
        source.describe(mesh, arguments, problem.si),
        f"model    {problem.description}",
        f"unknowns {modes.dofs:,}, of degree {problem.model.space.degree}",
        "",
        repr(modes),
    ]
    return "\n".join(lines), {
        "frequencies_hz": modes.frequencies.tolist(),
        "residuals": modes.residuals.tolist(),
        "dofs": int(modes.dofs),
        "verified": bool(modes.verified),
        "notes": list(modes.notes),
        "properties": {name: values.tolist() for name, values in modes.properties.items()},
        **mesh,
    }


def _check(arguments: argparse.Namespace) -> None:
    """Refuse wrong flags and unwritable outputs, before any long work."""
    from fxacoustics.atomic import check_target
    from fxacoustics.checks import MAX_MODES, positive, whole
    from fxacoustics.parsing.text import require_file

    models.check_flags(arguments)
    if arguments.count is not None:
        whole("--count", arguments.count, 1, MAX_MODES)
    for name in ("fmax", "size"):
        if getattr(arguments, name) is not None:
            positive(f"--{name}", getattr(arguments, name))
    if arguments.mode is not None:
        if not arguments.plot:
            raise InputError("--mode chooses the mode to draw. Give --plot FILE too.")
        whole("--mode", arguments.mode, 0, arguments.count and arguments.count - 1)
    file = require_file(arguments.file)
    from fxacoustics.results.modes import Modes

    targets = [check_target(path, Modes._suffixes) for path in arguments.output]
    if arguments.plot:
        from fxacoustics.plotting.figures import SUFFIXES as PICTURES

        targets.append(check_target(arguments.plot, PICTURES))
    for target in targets:
        if target.exists() and os.path.samefile(target, file):
            raise FileError(f"Cannot write {target}: it is the input. Choose another name.")
