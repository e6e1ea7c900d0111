"""A user's type checker knows each analysis's result and options."""

import ast
import inspect
import sys

import pytest
from support import ROOT, type_check

import fxacoustics as fx
from fxacoustics.analyses.adaptivity.transient import _UNSUITED, adapt_transient
from fxacoustics.analyses.coupled.harmonic import solve_coupled
from fxacoustics.analyses.ducts.harmonic import solve_duct
from fxacoustics.analyses.flow import solve_flow
from fxacoustics.analyses.harmonic import _sweep
from fxacoustics.io.decks.read import _SolidOptions

STUB = ast.parse((ROOT / "fxacoustics" / "solve.pyi").read_text()).body
CLASSES = {node.name: node for node in STUB if isinstance(node, ast.ClassDef)}
OVERLOADS = [node for node in STUB if isinstance(node, ast.FunctionDef)]
# The function to which an overload passes its `**options`, by the name of the overload's result.
PASSED_TO = {
    "Response": [_sweep],
    "CoupledResponse": [solve_coupled],
    "DuctResponse": [solve_duct],
    "Flow": [solve_flow],
    "AdaptedHistory": [adapt_transient, fx.solve_transient],
    "Adaptation[Modes]": [fx.solve_modes],
    "Adaptation[Flow]": [fx.solve_static, solve_flow],
    **{
        f"Adaptation[{n}]": [fx.solve_static] for n in ("Static", "Deformation", "TemperatureField")
    },
}


def test_mypy_reveals_the_results_and_finds_the_mistakes(tmp_path):
    found, expected = type_check(tmp_path, MYPYPATH=str(ROOT))
    assert found == expected


def keys(name):
    """The keys of a TypedDict in the stub, its bases' included."""
    if name not in CLASSES:
        return set()
    own = {each.target.id for each in CLASSES[name].body if isinstance(each, ast.AnnAssign)}
    return own.union(*(keys(base.id) for base in CLASSES[name].bases))


def result_of(overload):
    return ast.unparse(overload.returns).replace("fx.", "")


@pytest.mark.parametrize("overload", OVERLOADS, ids=result_of)
def test_the_stub_has_the_parameters_of_the_function(overload):
    function, arguments = getattr(fx, overload.name), overload.args
    parameters = inspect.signature(function).parameters.values()
    positional = [each for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert [each.arg for each in arguments.args] == [each.name for each in positional]
    for default, parameter in zip(arguments.defaults[::-1], positional[::-1], strict=False):
        assert default.value in (..., parameter.default)

    stated = {each.arg for each in (*arguments.args, *arguments.kwonlyargs)}
    stated |= keys(arguments.kwarg.annotation.slice.id) if arguments.kwarg else set()
    takers = [function, *PASSED_TO.get(result_of(overload), [])]
    taken = {name for each in takers for name in inspect.signature(each).parameters}
    taken -= {"options", "duct"}  # `solve_duct` has its own name for the model
    if adapt_transient in takers:
        taken -= {"first", "goal", *_UNSUITED}
    assert stated == taken


def test_the_stub_and_its_module_name_the_same_functions():
    assert {each.name for each in OVERLOADS} == set(sys.modules["fxacoustics.solve"].__all__)


def test_a_decks_options_are_a_solids():
    names = {name for name in inspect.signature(fx.Solid.__init__).parameters if name[0] != "_"}
    assert set(_SolidOptions.__annotations__) == names - {"self", "domain"}
