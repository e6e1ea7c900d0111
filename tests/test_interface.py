"""Programs written against the release keep working, and each name means one thing."""

import argparse
import ast
import collections
import json

import pytest
from interface import RECORD, as_json, incompatibilities, interface
from support import ROOT

import fxacoustics as fx
from fxacoustics.cli import modes as modes_command

RELEASED = json.loads(RECORD.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return interface()


def test_the_released_interface_is_whole(today):
    assert incompatibilities(RELEASED, today) == []


def test_the_record_reads_back(today):
    assert json.loads(as_json(today)) == today


def test_a_lost_name_parameter_member_base_and_flag_are_found(today, monkeypatch):
    def add_arguments(parser, declare=modes_command.add_arguments):
        declare(parser)
        parser._actions[:] = [each for each in parser._actions if each.dest != "fmax"]
        parser.add_argument("--fast", action=argparse.BooleanOptionalAction)
        parser.add_argument("--licence", required=True)

    class NoValueError(fx.Error):
        pass

    monkeypatch.setattr(fx, "__all__", [name for name in fx.__all__ if name != "correlate"])
    monkeypatch.setattr(fx, "mac", lambda first: None)
    monkeypatch.delattr(fx.Correlation, "paired_mac")
    monkeypatch.setattr(fx, "InputError", NoValueError)
    monkeypatch.setattr(modes_command, "add_arguments", add_arguments)
    assert set(incompatibilities(today, interface())) >= {
        "fx.correlate is gone",
        "fx.mac has lost the parameter second",
        "fx.Correlation has lost paired_mac",
        "fx.InputError has lost ValueError",
        "fxacoustics modes --fmax is gone",
        "fxacoustics modes --licence is new and required",
    }


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ("a b=1 * c=2", None),
        ("a b=1 d=0 * e=0 c=2 **options", None),
        ("a=0 b=1 c=2", None),
        ("a d=0 b=1 * c=2", "no longer takes b in place 2"),
        ("a * b=1 c=2", "no longer takes b in place 2"),
        ("a/ b=1 * c=2", "has lost the parameter a"),
        ("a b=1 * c=3", "has changed the default of c from 2 to 3"),
        ("a b * c=2", "has changed the default of b from 1 to none"),
        ("a b=1 * c=2 d", "requires the new parameter d"),
    ],
)
def test_additions_to_a_call_pass_and_changes_fail(parameters, expected):
    old, new = (
        {"calls": {"f": text.split()}, "commands": {}} for text in ("a b=1 * c=2", parameters)
    )
    assert incompatibilities(old, new)[:1] == ([f"f {expected}"] if expected else [])


def test_no_two_classes_or_type_aliases_share_a_name():
    files = collections.defaultdict(list)
    for path in [*(ROOT / "fxacoustics").rglob("*.py"), *(ROOT / "forms").glob("*.py")]:
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef | ast.TypeAlias):
                name = node.name if isinstance(node, ast.ClassDef) else node.name.id
                files[name].append(path.resolve())
    shared = {name: paths for name, paths in files.items() if len(set(paths)) > 1}
    assert [name for name in shared if not name.startswith("_")] == []
