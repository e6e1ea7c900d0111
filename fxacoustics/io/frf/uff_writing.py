"""Write FRFs, mode shapes and test points as universal files, through pyuff."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fxacoustics.errors import FileError
from fxacoustics.files.atomic import PathLike, replacing
from fxacoustics.io.curves import KINDS, Array, Curve, Dof, decay_remark

SUFFIXES = (".uff", ".unv")

type Points = Mapping[int | str, Array]


def write_frfs(path: PathLike, curves: Sequence[Curve], points: Points) -> None:
    """Write a dataset 58 for each FRF and each coherence."""
    sets = []
    for curve in curves:
        x = np.asarray(curve.frequencies)
        even = np.allclose(x, x[0] + (x[1] - x[0]) * np.arange(len(x)), rtol=1e-7, atol=0)
        common = {"type": 58, "x": x, "abscissa_spacing": int(even), "orddenom_spec_data_type": 0}
        common |= {"abscissa_spec_data_type": 18, "abscissa_axis_units_lab": "Hz"}
        common |= _located("rsp", curve.response) | _located("ref", curve.reference)
        frf = {"func_type": 4, "id1": "Frequency response", "data": curve.values.astype(complex)}
        if curve.decay:
            frf["id2"] = decay_remark(curve.decay)
        if curve.kind:
            power = KINDS.index(curve.kind)
            frf |= {
                "ordinate_spec_data_type": (8, 11, 12)[power],
                "ordinate_axis_units_lab": ("m", "m/s", "m/s^2")[power],
                "ordinate_len_unit_exp": 1,
                "orddenom_spec_data_type": 13,
                "orddenom_axis_units_lab": "N",
                "orddenom_force_unit_exp": 1,
            }
        sets.append(common | frf)
        if curve.coherence is not None:
            sets.append(common | {"func_type": 6, "id1": "Coherence", "data": curve.coherence})
    _write(path, sets, points)


def _located(prefix: str, dof: Dof) -> dict[str, Any]:
    named = isinstance(dof.point, str)
    name = str(dof.point)
    if len(name) > 10 or not (name.isascii() and name.isprintable()):
        raise FileError(
            f"A universal file cannot hold the point {name!r}. Use up to 10 ASCII characters."
        )
    return {
        f"{prefix}_ent_name": name if named else "NONE",
        f"{prefix}_node": 0 if named else dof.point,
        f"{prefix}_dir": dof.sign * dof.axis,
    }


def write_shapes(
    path: PathLike,
    dofs: Sequence[Dof],
    modes: Iterable[tuple[float, float, Array]],
    modal_mass: float,
    points: Points,
) -> None:
    """Write a dataset 55 for each frequency, damping ratio and real shape.

    A value whose direction is unknown is written as z, and what was not measured as zero.
    """
    nodes = list(dict.fromkeys(dof.point for dof in dofs))
    if named := [node for node in nodes if isinstance(node, str)]:
        raise FileError(f"Dataset 55 needs numbered points, not {named[0]!r}. Save as .npz.")
    places = [(dof.axis or 3) - 1 for dof in dofs], [nodes.index(dof.point) for dof in dofs]
    width = 6 if max(places[0]) > 2 else 3
    sets = []
    for number, (frequency, damping, shape) in enumerate(modes, 1):
        table = np.zeros((width, len(nodes)))
        table[places] = shape
        sets.append(
            {"type": 55, "id1": "Identified mode", "analysis_type": 2, "data_ch": 1 + width // 3}
            | {"spec_data_type": 8, "load_case": 1, "mode_n": number, "node_nums": nodes}
            | {"freq": frequency, "modal_m": modal_mass, "modal_damp_vis": damping}
            | {f"r{axis}": row for axis, row in enumerate(table, 1)}
        )
    if not sets:
        raise FileError(f"Cannot write {path}: there is no mode.")
    _write(path, sets, points)


def _write(path: PathLike, sets: list[dict[str, Any]], points: Points) -> None:
    import pyuff

    if numbered := {node: place for node, place in points.items() if not isinstance(node, str)}:
        x, y, z = np.transpose(list(numbered.values()))
        sets = [{"type": 15, "node_nums": list(numbered), "x": x, "y": y, "z": z}, *sets]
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
