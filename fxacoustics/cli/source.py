"""What `info` and `modes` share: the file's arguments, and the lines that describe its mesh."""

import argparse
from collections.abc import Sequence
from typing import Any

# Beyond these extents in metres, a slip of the unit is likelier than such a model.
_SMALLEST, _LARGEST = 0.01, 150.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the file, and how to read it."""
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a mesh (.msh .inp .bdf .unv .med .vtu .xdmf) or a geometry (.step .iges .brep)",
    )
    add("--unit", help="the file's length unit: m, cm, mm, um, in or ft (default: its own, or m)")
    add("--size", type=float, metavar="H", help="the cell size for a geometry, in metres")
    add("--mesh", metavar="NAME", help="which mesh, if the file holds several")
    add(
        "--merge",
        action=argparse.BooleanOptionalAction,
        help="join a mesh's coincident nodes, or keep its seams (default: keep them, and warn)",
    )


def summarise(domain: Any) -> dict[str, Any]:
    """Return a domain's cells, regions and measures as plain data. Collective."""
    counts, (low, high) = domain.cell_counts, domain.bounds
    return {
        "cells": sum(counts.values()),
        "cell_types": counts,
        "dimension": domain.dim,
        "regions": list(domain.regions),
        "volume": domain.volume,
        "extent": (high - low).tolist(),
        "bounds": [low.tolist(), high.tolist()],
    }


def describe(summary: dict[str, Any], arguments: argparse.Namespace, si: bool = True) -> str:
    """Describe the cells, the extent and the volume, in metres or in a deck's own units."""
    dim, longest = summary["dimension"], max(summary["extent"])
    measure, power = [("length", ""), ("area", "^2"), ("volume", "^3")][dim - 1]
    extent = " x ".join(f"{length:.6g}" for length in summary["extent"])
    low, high = (point(corner, longest) for corner in summary["bounds"])
    types = ", ".join(f"{count:,} {name}" for name, count in summary["cell_types"].items())
    lines = {
        "cells": f"{summary['cells']:,} ({types})" if len(summary["cell_types"]) > 1 else types,
        "extent": f"{extent} {'m' if si else 'in the units of the deck'}, from {low} to {high}",
        measure: f"{summary['volume']:.7g}" + f" m{power}" * si,
    }
    if si and arguments.unit is None and not _SMALLEST <= longest <= _LARGEST:
        guess = "mm" if longest > _LARGEST else "m"
        lines["note"] = f"If that extent is wrong, give the file's unit, as in --unit {guess}."
    return "\n".join(f"{label:<9}{text}" for label, text in lines.items())


def point(x: Sequence[float], scale: float) -> str:
    """Format a point, with round-off on the model's scale shown as zero."""
    return "(" + ", ".join(f"{v if abs(v) > 1e-9 * scale else 0:.5g}" for v in x) + ")"
