"""Find natural frequencies and damping ratios in measured FRFs."""

import argparse
import math
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="UFF 58, CSV, text, MATLAB or NumPy files")
    add("--band", nargs=2, type=float, metavar=("LO", "HI"), help="the range to fit, in Hz")
    add("--method", default="polynomial", help="polynomial (default), exponential, peak or circle")
    add(
        "--near",
        nargs="+",
        type=float,
        metavar="F",
        help="choose the modes nearest to these, in Hz",
    )
    add("--driving-point", type=int, metavar="N", help="the driving-point FRF, counted from 0")
    add("--output", metavar="FILE", help="write the table (.csv), shapes (.uff) or all (.npz)")
    add("--plot", metavar="FILE", help="draw the largest FRF and its fit")
    add("--diagram", metavar="FILE", help="draw the stabilisation diagram")
    add = parser.add_argument_group("what a file may leave open").add_argument
    add("--kind", help="receptance, mobility or accelerance")
    add("--step", type=float, metavar="HZ", help="the frequency step")
    add("--start", type=float, default=0.0, metavar="HZ", help="the first line (default 0)")
    add("--form", help="real-imag, magnitude-degrees, magnitude-radians, db-degrees or db-radians")
    add("--variable", metavar="NAME", help="the array in a MATLAB or NumPy file")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--decay", type=float, metavar="RATE", help="the exponential window's decay, in 1/s")


def run(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Identify the modes, write the files asked for, and return the result as text and data."""
    from fxacoustics.atomic import check_target
    from fxacoustics.errors import FileError
    from fxacoustics.measurement.identification import identify
    from fxacoustics.measurement.reading import read_frf
    from fxacoustics.plotting import figures
    from fxacoustics.results.frf import Measured

    names = ("kind", "step", "start", "form", "variable", "decimal", "decay")
    frf = read_frf(arguments.files, **{name: getattr(arguments, name) for name in names})
    if arguments.output:
        target = check_target(arguments.output, Measured._suffixes)
        if target.exists() and any(map(target.samefile, arguments.files)):
            raise FileError(f"{target} holds the measurements. Give --output another name.")
    for picture in filter(None, (arguments.plot, arguments.diagram)):
        check_target(picture, figures.SUFFIXES)
    options = {name: getattr(arguments, name) for name in ("method", "near", "driving_point")}
    modes = identify(frf, arguments.band, **options)
    if arguments.diagram:
        modes.plot_stabilisation(arguments.diagram)
    if arguments.output:
        modes.save(arguments.output)
    if arguments.plot:
        modes.plot(arguments.plot)
    return repr(modes), {
        "frequencies_hz": modes.frequencies.tolist(),
        "damping_ratios": modes.damping_ratios.tolist(),
        "frequency_deviations_hz": _known(modes.frequency_deviations),
        "damping_deviations": _known(modes.damping_deviations),
        "labels": modes.labels,
        "fit_error": modes.fit_error,
        "notes": modes.notes,
        "doubtful": [
            {"frequency_hz": p.frequency, "damping_ratio": p.damping_ratio, "reason": p.reason}
            for p in modes.doubtful
        ],
    }


def _known(values: Any) -> list[float | None]:
    """Replace NaN and infinity by None, since JSON has neither."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
