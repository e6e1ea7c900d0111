"""Analyses ask a model only for what `Model` declares. `lint-imports` checks their imports."""

import ast

import pytest
from support import ROOT

import fxacoustics as fx

PROBES = {"getattr", "hasattr", "vars", "attrgetter", "__dict__", "__getattribute__"}


def offences(source):
    """The lines that probe for an attribute, or reach a model by way of the package's exports."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Name(id=name) | ast.Attribute(attr=name) if name in PROBES:
                yield node.lineno
            case ast.ExceptHandler(type=caught) if caught and "AttributeError" in ast.dump(caught):
                yield node.lineno
            case ast.Name(id="fxacoustics") | ast.alias(name="fxacoustics"):
                yield node.lineno
            case ast.ImportFrom(module="fxacoustics", names=names):
                yield from (node.lineno for each in names if each.name in fx.__all__)


def test_no_analysis_probes_a_model():
    files = sorted((ROOT / "fxacoustics" / "analyses").rglob("*.py"))
    assert len(files) > 20
    assert not [f"{file}:{line}" for file in files for line in offences(file.read_text())]


@pytest.mark.parametrize(
    "source",
    [
        "getattr(model, 'space', None)",
        "hasattr(model, 'joint')",
        "'space' in vars(model)",
        "model.__dict__.get('space')",
        "try: model.joint\nexcept (KeyError, AttributeError): pass",
        "isinstance(model, fxacoustics.Solid)",
        "import fxacoustics as fx",
        "from fxacoustics import Solid",
    ],
)
def test_each_kind_of_probe_is_found(source):
    assert list(offences(source))
