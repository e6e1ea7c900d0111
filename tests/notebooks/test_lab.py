"""The demos as notebooks, in a real JupyterLab with no display."""

import urllib.error

import jupytext
import psutil
import pytest
from lab import started
from support import ROOT

import fxacoustics as fx

DEMOS = sorted((ROOT / "demos").glob("*.py"))


def count(shown, kind):
    return sum(kind in bundle for bundle in shown)


def code_cells(lab, name):
    notebook = lab.api(f"contents/demos/{name}?type=notebook")["content"]
    assert notebook["metadata"]["kernelspec"]["name"] == "python3"
    return [cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    work = tmp_path_factory.mktemp("work")
    (work / "demos").mkdir()
    (work / "demos/cabin.py").write_text("# my own version\n")
    with started(work) as lab:
        yield lab


def test_a_demo_runs_behind_a_token_and_shows_each_table_and_picture_once(lab):
    sockets = psutil.Process(lab.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    with pytest.raises(urllib.error.HTTPError, match="403"):
        lab.api("contents", token=False)
    assert lab.api("contents/demos/cabin.py?type=file")["content"] == "# my own version\n"

    with lab.kernel("demos") as run:
        shown = [bundle for cell in code_cells(lab, "chamber.py") for bundle in run(cell)]
        assert (count(shown, "text/html"), count(shown, "image/png")) == (1, 1)
        assert any("<th>frequency_hz</th>" in each.get("text/html", "") for each in shown)
        assert not any("Warning" in each.get("stderr", "") for each in shown)
        run("import os, matplotlib.pyplot as plt; assert os.environ['MODE'] == 'complex'")
        for cell, pictures in [
            ("modes.plot(1)", 1),
            ("figure = modes.plot(1)", 1),
            ("figure", 1),
            ("modes.plot(1); modes.plot(2)", 2),
            ("modes.plot(1, ax=plt.subplots()[1])", 1),
            ("pass", 0),
        ]:
            assert count(run(cell), "image/png") == pictures, cell


@pytest.mark.parametrize("demo", DEMOS, ids=lambda demo: demo.stem)
def test_a_demo_is_a_notebook_that_explains_and_checks(demo):
    cells = jupytext.read(demo).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert cells[0].cell_type == "markdown" and cells[0].source.startswith("# ")
    assert "assert" in code
    assert "__file__" not in code and "sys.argv" not in code  # a kernel has neither


def test_every_result_with_a_table_shows_as_one():
    results = [getattr(fx, name) for name in fx.__all__ if hasattr(getattr(fx, name), "table")]
    assert len(results) > 10
    assert [each for each in results if not hasattr(each, "_repr_html_")] == []
