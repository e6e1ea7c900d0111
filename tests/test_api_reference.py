"""docs/api.md is what the docstrings say today."""

import runpy

from support import ROOT

import fxacoustics as fx


def test_the_api_reference_is_current_and_whole():
    script = runpy.run_path(ROOT / "scripts/api_reference.py")
    page = script["page"]()
    assert [name for name, each in script["public_names"]().items() if not each.__doc__] == []
    assert {name for name in fx.__all__ if f"### fx.{name}\n" not in page} == {"forms", "shapes"}
    current = page == (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert current, "Run: python scripts/api_reference.py"
