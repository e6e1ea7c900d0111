"""Write FRFs, mode shapes and test points as universal files in SI units, through pyuff.

The format knows points by number. A named point gets a free number, and its name is kept as the
title of a trace line (dataset 82) of that one node.
"""

import itertools
import string
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.atomic import PathLike, replacing
from fxacoustics.errors import FileError, warn
from fxacoustics.io.curves import KINDS, Curve, Dof, decay_remark
from fxacoustics.io.frf.uff_file import POINT_NAME
from fxacoustics.io.frf.uff_geometry import Point, TestGeometry
from fxacoustics.io.frf.uff_modes import NO_DIRECTION, OWN_TITLE
from fxacoustics.io.frf.uff_units import FORCE, FREQUENCY, MOTIONS
from fxacoustics.parsing.messages import shortlist

SUFFIXES = (".uff", ".unv")

_PLAIN = string.punctuation.replace("%", "") + " "  # what `quote` leaves in a name
_LARGEST_NODE = 2**31 - 1


def write_frfs(path: PathLike, curves: Sequence[Curve], geometry: TestGeometry) -> None:
    """Write a dataset 58 for each FRF and each coherence."""
    nodes = _nodes([dof for curve in curves for dof in (curve.response, curve.reference)], geometry)
    sets = []
    for curve in curves:
        x = np.asarray(curve.frequencies)
        even = np.allclose(x, x[0] + (x[1] - x[0]) * np.arange(len(x)), rtol=1e-7, atol=0)
        if not even and (np.diff([float(f"{line:.5e}") for line in x]) <= 0).any():
            raise FileError(
                f"Cannot write {path}: a universal file holds six figures of a frequency, and "
                "some lines are closer than that. Save as .npz or .csv."
            )
        common = {"type": 58, "x": x, "abscissa_spacing": int(even), "orddenom_spec_data_type": 0}
        common |= {"abscissa_spec_data_type": FREQUENCY, "abscissa_axis_units_lab": "Hz"}
        common |= _end_fields("rsp", curve.response, nodes)
        common |= _end_fields("ref", curve.reference, nodes)
        frf = {"func_type": 4, "id1": "Frequency response", "data": curve.values.astype(complex)}
        if curve.decay:
            frf["id2"] = decay_remark(curve.decay)
        sets.append(common | frf | _quantities(curve))
        if curve.coherence is not None:
            sets.append(common | {"func_type": 6, "id1": "Coherence", "data": curve.coherence})
    _write(path, sets, geometry, nodes)


def _quantities(curve: Curve) -> dict[str, Any]:
    """Return pyuff's fields for the data types and units of an FRF."""
    if not curve.kind:
        return {}
    power = KINDS.index(curve.kind)
    turns, twists = curve.response.axis > 3, curve.reference.axis > 3  # a rotation, a moment
    return {
        "ordinate_spec_data_type": MOTIONS[power],
        "ordinate_axis_units_lab": ("rad" if turns else "m") + ("", "/s", "/s^2")[power],
        "ordinate_len_unit_exp": int(not turns),
        "orddenom_spec_data_type": FORCE,
        "orddenom_axis_units_lab": "N*m" if twists else "N",
        "orddenom_len_unit_exp": int(twists),
        "orddenom_force_unit_exp": 1,
    }


def _nodes(dofs: Iterable[Dof], geometry: TestGeometry) -> dict[Point, int]:
    """Give each point a node number: its own, or else the next free one."""
    points = dict.fromkeys([*(dof.point for dof in dofs), *geometry.points])
    own = {point for point in points if isinstance(point, int) and point <= _LARGEST_NODE}
    free = (number for number in itertools.count(1) if number not in own)
    return {point: int(point) if point in own else next(free) for point in points}


def _end_fields(prefix: str, dof: Dof, nodes: dict[Point, int]) -> dict[str, Any]:
    node = nodes[dof.point]
    return {
        f"{prefix}_ent_name": "NONE" if node == dof.point else quote(str(dof.point), _PLAIN)[:10],
        f"{prefix}_node": node,
        f"{prefix}_dir": dof.sign * dof.axis,
    }


def write_shapes(
    path: PathLike,
    dofs: Sequence[Dof],
    modes: Iterable[tuple[float, float, Array]],
    modal_mass: float,
    geometry: TestGeometry,
) -> None:
    """Write a dataset 55 for each frequency, damping ratio and real shape.

    A value whose direction is unknown is written as z, and what was not measured as zero.
    """
    nodes, points = _nodes(dofs, geometry), dict.fromkeys(dof.point for dof in dofs)
    columns = {point: column for column, point in enumerate(points)}
    places = [(dof.axis or 3) - 1 for dof in dofs], [columns[dof.point] for dof in dofs]
    unknown = [dof for dof in dofs if not dof.axis]
    if 0 < len(unknown) < len(dofs):
        warn(
            f"The direction at test point {shortlist(unknown)} is unknown, and {path} gives it as "
            "z. Name it with responses= or references=."
        )
    width = 6 if max(places[0]) > 2 else 3
    common = {"type": 55, "id1": OWN_TITLE, "analysis_type": 2, "data_ch": 1 + width // 3}
    common |= {"id2": NO_DIRECTION if len(unknown) == len(dofs) else "NONE"}
    common |= {"spec_data_type": 8, "load_case": 1, "node_nums": [nodes[p] for p in points]}
    sets = []
    for number, (frequency, damping, shape) in enumerate(modes, 1):
        table = np.zeros((width, len(points)))
        table[places] = shape
        sets.append(
            common
            | {"mode_n": number, "freq": frequency, "modal_m": modal_mass}
            | {"modal_damp_vis": damping}
            | {f"r{axis}": row for axis, row in enumerate(table, 1)}
        )
    if not sets:
        raise FileError(f"Cannot write {path}: there is no mode.")
    _write(path, sets, geometry, nodes)


def _geometry(geometry: TestGeometry, nodes: dict[Point, int]) -> list[dict[str, Any]]:
    """Make the datasets 2420 and 15, for the local axes and the positions."""
    if not geometry.points:
        return []
    labels = {point: label for label, point in enumerate(geometry.axes, 2)}
    x, y, z = np.transpose(list(geometry.points.values()))
    places = {"type": 15, "node_nums": [nodes[point] for point in geometry.points]}
    places |= {"x": x, "y": y, "z": z, "disp_cs": [labels.get(p, 0) for p in geometry.points]}
    if not labels:
        return [places]
    count = len(labels)
    systems = {"type": 2420, "CS_sys_labels": list(labels.values()), "CS_types": [0] * count}
    systems |= {"CS_colors": [8] * count, "CS_names": ["Sensor axes"] * count}
    systems["CS_matrices"] = [np.vstack([axes, np.zeros(3)]) for axes in geometry.axes.values()]
    return [systems, places]


def _names(nodes: dict[Point, int]) -> list[dict[str, Any]]:
    """Make a dataset 82 for each named point, to keep its name."""
    sets = []
    for point, node in nodes.items():
        if point != node:
            if len(title := POINT_NAME + quote(str(point), _PLAIN)) > 80:
                raise FileError(f"The name {point!r} is too long for a universal file. Shorten it.")
            sets.append({"type": 82, "trace_num": node, "id": title, "nodes": np.array([node])})
    return sets


def _write(
    path: PathLike, sets: list[dict[str, Any]], geometry: TestGeometry, nodes: dict[Point, int]
) -> None:
    import pyuff

    if unplaced := [point for point in geometry.axes if point not in geometry.points]:
        raise FileError(
            f"Cannot write {path}: test point {shortlist(unplaced)} has local axes, which a "
            "universal file holds only with its coordinates. Pass points=, or save as .npz."
        )
    sets = [*_geometry(geometry, nodes), *sets, *_names(nodes)]
    with replacing(path) as scratch:
        # pyuff rereads its whole file after each dataset, so each gets a fresh one.
        texts = []
        for dataset in sets:
            scratch.write_bytes(b"")
            try:
                pyuff.UFF(str(scratch)).write_sets(dataset, mode="overwrite")
            except Exception as error:  # pyuff raises nothing more specific
                raise FileError(f"Cannot write {path}: {error}. Check the disk.") from None
            texts.append(scratch.read_bytes())
        scratch.write_bytes(b"".join(texts))
