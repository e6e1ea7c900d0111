"""Show a mesh's cell types, regions, extent and volume."""

import argparse
from typing import Any

from fxacoustics.cli import source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    source.add_arguments(parser)


def run(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """Read the file, and return its description as text and as data."""
    from fxacoustics.io.meshes.read import read_mesh

    options = {name: getattr(arguments, name) for name in ("unit", "size", "mesh", "merge")}
    domain = read_mesh(arguments.file, **options)
    summary = source.summarise(domain) | {"region_details": _regions(domain)}
    return f"{source.describe(summary, arguments)}\n\n{_table(summary['region_details'])}", summary


def _regions(domain: Any) -> list[dict[str, Any]]:
    """List each region's kind, size and bounds, on rank 0. One name may have several kinds."""
    import numpy as np

    from fxacoustics.domain.domain import to_grid

    if not domain.regions or (grid := to_grid(domain)) is None:
        return []

    def nodes_of(cells: Any) -> Any:
        blocks = ((grid.offsets[name], block) for name, block in grid.cells.items())
        chosen = (b[cells[(cells >= at) & (cells < at + len(b))] - at] for at, b in blocks)
        return np.concatenate([block.ravel() for block in chosen])

    details = []
    kinds = {"cells": grid.cell_sets, "faces": grid.face_sets, "nodes": grid.node_sets}
    for kind, sets in kinds.items():
        for name, members in sets.items():
            x = grid.points[nodes_of(members) if kind == "cells" else members[members >= 0]]
            bounds = [x.min(axis=0).tolist(), x.max(axis=0).tolist()]
            details.append({"name": name, "kind": kind, "count": len(members), "bounds": bounds})
            if kind == "faces" and name in grid.sheets:
                details[-1]["thin_wall"] = True
    return details


def _table(regions: list[dict[str, Any]]) -> str:
    from fxacoustics.results.table import Table

    if not regions:
        return "The file names no regions."
    scale = max(abs(x) for region in regions for corner in region["bounds"] for x in corner)
    columns = {
        "region": [region["name"] for region in regions],
        "holds": [f"{region['count']:,} {region['kind']}" for region in regions],
        "from": [source.point(region["bounds"][0], scale) for region in regions],
        "to": [source.point(region["bounds"][1], scale) for region in regions],
    }
    walls = [region["name"] for region in regions if region.get("thin_wall")]
    note = f"\n\nThin walls in a fluid: {', '.join(walls)}." if walls else ""
    return repr(Table(columns)) + note
