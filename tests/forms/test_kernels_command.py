"""The C that is written out compiles on its own, and computes the right element matrices."""

import ctypes
import json

import ffcx.codegeneration
import numpy as np
import pytest
from support import run

import fxacoustics as fx
from fxacoustics.cli import main

CALLER = """
void call(double *tensor, const double *c, const double *x) {{
  {symbol}->form_integrals[0]->tabulate_tensor_float64(tensor, 0, c, x, 0, 0, 0);
}}
"""
SCRIPT = """
import fxacoustics as fx
from ufl import inner

heavy = fx.Term("mass", lambda site: 2.5 * inner(site.u, site.v) * site.dx)
"""
UNIT_MASS = (1 + np.eye(3)) / 24


def triangle_matrix(code, symbol, constants, folder):
    (folder / "all.c").write_text(code + CALLER.format(symbol=symbol))
    include = ffcx.codegeneration.get_include_path()
    built = run("cc", "-shared", "-fPIC", f"-I{include}", "all.c", "-o", "all.so", cwd=folder)
    assert built.returncode == 0, built.stderr
    arrays = np.zeros((3, 3)), np.array(constants), np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
    ctypes.CDLL(str(folder / "all.so")).call(*(ctypes.c_void_p(a.ctypes.data) for a in arrays))
    return arrays[0]


def kernels(capfd, *arguments):
    status = main(["kernels", *map(str, arguments), "--json"])
    out, err = capfd.readouterr()
    return json.loads(out) if status == 0 else (status, err)


def test_a_built_in_models_forms_share_one_file(tmp_path, capfd):
    target = tmp_path / "cavity.c"
    found = kernels(capfd, "cavity", "--cell", "triangle", "--degree", 1, "--output", target)
    assert found["forms"] == [f"form_{name}_0" for name in ("stiffness", "mass", "inlet", "wall")]
    assert "// c[0] = 1.2" in target.read_text()
    matrix = triangle_matrix(target.read_text(), "form_stiffness_0", [0.5, 1.0], tmp_path)
    assert matrix == pytest.approx(np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]))


def test_a_scripts_term(tmp_path, capfd):
    (tmp_path / "mine.py").write_text(SCRIPT)
    code = kernels(capfd, tmp_path / "mine.py", "--cell", "triangle", "--degree", 1)["source"]
    assert "// c[0] = 2.5" in code
    assert triangle_matrix(code, "form_heavy_0", [3.0], tmp_path) == pytest.approx(3 * UNIT_MASS)


def test_a_terms_name_stays_text(tmp_path):
    term = fx.Term("mass", lambda site: site.u * site.v * site.dx)
    domain = fx.shapes.box((1, 1), 1, cell="triangle")
    code = fx.generate_c(fx.FormModel(domain, {"a\n*/ b": term, "a b": term}, 1))
    assert triangle_matrix(code, "form_a_b_2_0", [], tmp_path) == pytest.approx(UNIT_MASS)


@pytest.mark.parametrize(
    ("text", "message"),
    [("x = 1", "no form to write"), ("\n1 / 0", "line 2 fails"), (None, "no Python script")],
)
def test_a_bad_script_writes_nothing(text, message, tmp_path, capfd):
    if text:
        (tmp_path / "bad.py").write_text(text)
    status, error = kernels(capfd, tmp_path / "bad.py", "--output", tmp_path / "bad.c")
    assert (status, message in error, (tmp_path / "bad.c").exists()) == (2, True, False)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["conduction", "duct", "frame", "potential_flow", "solid"])
def test_every_built_in_model_has_kernels(model, capfd):
    assert "tabulate_tensor_integral" in kernels(capfd, model, "--degree", 1)["source"]
