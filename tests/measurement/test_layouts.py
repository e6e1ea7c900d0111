"""Headings, layouts and variables as other programs write them."""

import numpy as np
import pytest
import pyuff
import scipy.io

import fxacoustics as fx

F = np.arange(400) * 0.25
H = 0.3 * F**2 / (900 - F**2 + 1.8j * F) - 0.2 * F**2 / (4900 - F**2 + 4j * F)
BOTH = np.c_[H, 2 * H]


def rows(*columns):
    table = np.transpose(np.broadcast_arrays(*columns))
    return "".join(",".join(f"{n:.9g}" for n in row) + "\n" for row in table)


def same(frf, values):
    assert frf.frequencies == pytest.approx(F)
    assert frf.values[1:].squeeze() == pytest.approx(values[1:], rel=1e-5)


ONE, TWO = rows(F, H.real, H.imag), rows(F, 2 * H.real, 2 * H.imag)
INVERSE = 1 / np.where(F, H, 1)
TEXTS = {
    "quadrature": ("f,In-phase,Quadrature\n" + ONE, H),
    "w": ("w,re,im\n" + rows(2 * np.pi * F, H.real, H.imag), H),
    "angular": ("Angular frequency,re,im\n" + rows(2 * np.pi * F, H.real, H.imag), H),
    "level": (rows(F, 20 * np.log10(np.abs(H) + 1e-16), np.angle(H, deg=True)), H),
    "counts": ("400,0.25\n" + ONE, H),
    "rows": (rows(*np.c_[F, H.real, H.imag]), H),
    "stacked": (ONE + TWO, BOTH),
    "blocks": (f"Point,1\nf,re,im\n{ONE}\nPoint,2\nf,re,im\n{TWO}", BOTH),
    "stiffness": ("f,Re (N/mm),Im (N/mm)\n" + rows(F, INVERSE.real, INVERSE.imag), H / 1000),
    "mass": ("Apparent mass\nf,Re,Im\n" + rows(F, INVERSE.real, INVERSE.imag), H),
    "remark": ("Mount of 900 N/m, for a dynamic stiffness study\nf,Re,Im\n" + ONE, H),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_layouts(tmp_path, name):
    text, values = TEXTS[name]
    (path := tmp_path / "frf.csv").write_text(text)
    same(frf := fx.read_frf(path), values)
    assert frf.kind == {"stiffness": "receptance", "mass": "accelerance"}.get(name)


def test_a_long_table_keeps_its_points_and_its_faults(tmp_path):
    path, first = tmp_path / "long.csv", "point,f,re,im\n" + rows(7, F, H.real, H.imag)
    path.write_text(first + rows(3, F, 2 * H.real, 2 * H.imag))
    same(frf := fx.read_frf(path), BOTH)
    assert frf.names == ["7/0", "3/0"]
    for second, message in [
        (rows(3, 2 * F, H.real, H.imag), "grids differ"),
        (rows(3, F, np.where(F == 1, np.nan, H.real), H.imag), "line 406"),
    ]:
        path.write_text(first + second)
        with pytest.raises(fx.Error, match=message):
            fx.read_frf(path)


VARIABLES = {
    "parts": ({"f": F, "H_real": BOTH.real.T, "H_imag": BOTH.imag.T}, BOTH),
    "polar": ({"f": F, "mag": np.abs(BOTH), "phase": np.angle(BOTH), "t": np.arange(9.0)}, BOTH),
    "step": ({"H": H, "df": 0.25, "natural_frequencies": np.array([30.0, 70.0])}, H),
    "copies": ({"f": np.c_[F, F], "H": BOTH}, BOTH),
    "table": ({"f": F, "data": np.c_[F, H.real, H.imag]}, H),
    "kind": ({"f": F, "H": H, "kind": "mobility"}, H),
    "unit": ({"f": F, "H": 1000 * H, "unit": "mm/N"}, H),
}


@pytest.mark.parametrize("writer", ["4", "5", "npz"])
@pytest.mark.parametrize("name", VARIABLES)
def test_variables(tmp_path, name, writer):
    variables, values = VARIABLES[name]
    if writer == "npz":
        np.savez(path := tmp_path / "frf.npz", **variables)
    else:
        scipy.io.savemat(path := tmp_path / "frf.mat", variables, format=writer)
    same(frf := fx.read_frf(path), values)
    assert frf.kind == {"kind": "mobility", "unit": "receptance"}.get(name)


def write_uff(path, *before, **options):
    record = {"type": 58, "func_type": 4, "data": H, "x": F, "binary": 0, "abscissa_spacing": 1}
    record |= {"rsp_node": 2, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3}
    record |= {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12}
    record |= {"orddenom_spec_data_type": 13, "ord_data_type": 5}
    pyuff.UFF(str(path)).write_sets([*before, record | options], "add", force_double=False)
    return path


@pytest.mark.parametrize("precision", [5, 6])
@pytest.mark.parametrize("even", [0, 1])
@pytest.mark.parametrize("binary", [0, 1])
def test_what_pyuff_writes(tmp_path, binary, even, precision):
    options = {"binary": binary, "abscissa_spacing": even, "ord_data_type": precision}
    same(fx.read_frf(write_uff(tmp_path / "frf.uff", **options)), H)


def test_local_axes_are_not_ignored_silently(tmp_path, recwarn):
    systems = {"type": 2420, "CS_sys_labels": [1, 5], "CS_types": [0, 0], "CS_colors": [8, 8]}
    systems |= {"CS_names": ["a", "b"], "CS_matrices": [np.eye(4, 3), np.eye(4, 3)[[1, 2, 0, 3]]]}
    nodes = {"type": 15, "node_nums": [1, 2], "def_cs": [1, 1], "color": [8, 8]}
    nodes |= {"x": [0.0, 1.0], "y": [0.0, 0.0], "z": [0.0, 0.0]}
    fx.read_frf(write_uff(tmp_path / "global.uff", systems, nodes | {"disp_cs": [1, 1]}))
    assert not [each for each in recwarn if each.category is fx.AccuracyWarning]
    with pytest.warns(fx.AccuracyWarning, match="test point 2 in local axes"):
        fx.read_frf(write_uff(tmp_path / "local.uff", systems, nodes | {"disp_cs": [1, 5]}))
