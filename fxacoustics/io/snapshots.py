"""A snapshot as the header and the arrays of an archive."""

from typing import Any

from fxacoustics.domain.beams import holds_beams
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.domain.grid import Grid
from fxacoustics.domain.sectors import Sector
from fxacoustics.domain.snapshot import Snapshot, gather, restore
from fxacoustics.elements.cells import CELL_TYPES
from fxacoustics.io.archive import Arrays, Header, Packed
from fxacoustics.parallel import Array

_SETS = ("cell_sets", "face_sets", "node_sets")
_SECTOR_VECTORS = ("axis", "origin")


def pack_columns(space: FieldSpace | None, columns: Array) -> Packed:
    """Local fields with their mesh, on rank 0; or the bare values, if there is none. Collective."""
    if space is None:
        return {}, {"values": columns}
    snapshot = gather(space, columns)
    return ({}, {}) if snapshot is None else pack_snapshot(snapshot)


def unpack_columns(header: Header, arrays: Arrays) -> tuple[FieldSpace | None, Array]:
    """Undo `pack_columns`. Collective."""
    if "cells" not in header:
        return None, arrays["values"]
    return restore(unpack_snapshot(header, arrays))


def pack_snapshot(snapshot: Snapshot) -> Packed:
    """The header entries and arrays that hold a mesh and its fields."""
    grid = snapshot.grid
    header: Header = {"cells": {name: kind.name for name, kind in snapshot.kinds.items()}}
    # These are written only where a reader would otherwise assume the opposite.
    if snapshot.of_frame is False and holds_beams(grid, snapshot.values.shape[1]):
        header["of_frame"] = False
    if snapshot.separate:
        header["separate"] = True
    if snapshot.thin_walls:
        header["thin_walls"] = True
    if sector := snapshot.sector:
        header["sector"] = {"count": int(sector.count), "order": int(sector.order)}
        header["sector"] |= {name: [*map(float, getattr(sector, name))] for name in _SECTOR_VECTORS}
    arrays = {"points": grid.points, "values": snapshot.values}
    for name, kind in snapshot.kinds.items():
        arrays |= {f"cells_{name}": grid.cells[name], f"nodes_{name}": snapshot.nodes[name]}
        # The file states its own node order, so it outlives a change in Basix's.
        arrays |= {f"layout_{each.name}": each.nodes for each in (CELL_TYPES[name], kind)}
    if grid.sheets:
        header["sheets"] = sorted(grid.sheets)
    for group in _SETS:
        header[group] = list(getattr(grid, group))
        arrays |= {f"{group}_{i}": ids for i, ids in enumerate(getattr(grid, group).values())}
    return header, arrays


def unpack_snapshot(header: Header, arrays: Arrays) -> Snapshot:
    """Undo `pack_snapshot`."""

    def ordered(key: str, kind: str) -> Any:
        return arrays[key][:, CELL_TYPES[kind].order(arrays[f"layout_{kind}"])]

    kinds = header["cells"]
    sets = [{name: arrays[f"{g}_{i}"] for i, name in enumerate(header[g])} for g in _SETS]
    cells = {name: ordered(f"cells_{name}", name) for name in kinds}
    if sector := header.get("sector"):
        sector = Sector(**sector | {name: tuple(sector[name]) for name in _SECTOR_VECTORS})
    return Snapshot(
        Grid(arrays["points"], cells, sets[0], sets[1], sets[2], set(header.get("sheets", ()))),
        {name: CELL_TYPES[kind] for name, kind in kinds.items()},
        {name: ordered(f"nodes_{name}", kind) for name, kind in kinds.items()},
        arrays["values"],
        header.get("of_frame"),
        header.get("separate", False),
        sector,
        header.get("thin_walls", False),
    )
