"""Results with several fields, joined from fields whose values are known in closed form."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import pyvista
from field_cases import damped, history, modes, response, static

import fxacoustics as fx
from fxacoustics.domain.domain import build_domain, to_grid
from fxacoustics.domain.fields import Quantity
from fxacoustics.domain.space import Space
from fxacoustics.results.parts import part_paths

HEAT = Quantity("temperature", "mK", 1e-3)
POINTS = np.array([(1.7, 0.2), (0.3, 0.6), (1.2, 0.9)])  # in the right, left and right squares
EXACT = POINTS[:, 0] + 2 * POINTS[:, 1]
FILES = {"x_heat", "x_left", "x__right"}


def square(left):
    grid = to_grid(fx.shapes.box((1, 1), 2))
    grid.points[:, 0] += left
    return Space(build_domain(lambda: grid), 1)


def joined(make):
    """A pressure x + 2y on two squares, and a temperature 7x on the left one."""
    left, right = square(0), square(1)
    parts = {
        "heat": make(left, left.interpolate(lambda x: 7 * x[0]), HEAT),
        "left": make(left, left.interpolate(lambda x: x[0] + 2 * x[1]), "pressure"),
        "../right": make(right, right.interpolate(lambda x: x[0] + 2 * x[1]), "pressure"),
    }
    return type(parts["heat"])._joined(parts, "pressure")


@pytest.mark.parametrize("make", [modes, damped, response, history, static])
def test_a_joined_result_reads_saves_and_reopens_every_part(make, tmp_path):
    result = joined(make)
    result.save(tmp_path / "x.npz")
    for each in (result, fx.load(tmp_path / "x.npz"), pickle.loads(pickle.dumps(result))):
        assert type(each) is type(result) and each.dofs == 27
        assert list(each.parts) == ["heat", "left", "../right"]
        assert np.ravel(each.at(POINTS))[:3] == pytest.approx(EXACT)
        heat = each.parts["heat"]
        assert np.ravel(heat.at(POINTS[1]))[0] == pytest.approx(2.1)
        assert (heat.quantity.unit, heat.quantity.reference, heat.parts) == ("mK", 1e-3, {})
    with pytest.raises(fx.InputError, match="outside the mesh of every"):
        result.at([(2.5, 0.5)])
    with pytest.raises(TypeError):
        result.parts["other"] = result

    suffix = ".pvd" if make is history else ".vtu"
    result.save(tmp_path / f"x{suffix}")
    assert {path.stem for path in tmp_path.glob(f"*{suffix}")} == FILES
    file = "x__right_frames/frame_000000.vtu" if make is history else "x__right.vtu"
    grid = pyvista.read(tmp_path / file)
    assert next(iter(grid.point_data.values())) == pytest.approx(grid.points @ [1, 2, 0])


def test_one_part_is_its_own_result():
    part = joined(modes).parts["left"]
    assert fx.Modes._joined({"left": part}, "pressure") is part
    noted = fx.Modes._joined({"left": part}, "pressure", notes=("A remark.",))
    assert noted.notes == ("A remark.",) and not noted.parts


def test_the_parts_of_a_mode_are_drawn_side_by_side():
    titles = [ax.get_title() for ax in joined(modes).plot(0, colorbar=False).axes]
    assert titles == [f"Mode 0: 5 Hz: {name}" for name in ("heat", "left", "../right")]


def test_every_part_of_a_history_is_resampled():
    result = joined(history).resample(count=5)
    falling = np.linspace(1, 0, 5)
    assert result.at(POINTS) == pytest.approx(np.outer(falling, EXACT))
    assert result.parts["heat"].at(POINTS[1])[:, 0] == pytest.approx(2.1 * falling)


def test_a_static_result_covers_the_fields_and_the_reactions_of_all_its_parts():
    result = joined(static)
    assert result.reactions == {"heat wall": [7], "left wall": [3], "../right wall": [4]}
    assert result.table().columns["reaction"] == [7, 3, 4]
    assert result.at(POINTS[1], "temperature") == pytest.approx([2.1])
    assert result.peak()[0] == 4 and result.peak("temperature")[0] == 7
    picture = result.plot(quantity="temperature").axes[0]
    assert picture.child_axes[0].get_ylabel() == "temperature (mK)"


def test_levels_and_labels_use_the_quantitys_own_unit_and_reference():
    heat = joined(response).parts["heat"]
    assert heat.levels(POINTS[1]) == pytest.approx(20 * np.log10(2.1 / np.sqrt(2) / 1e-3))
    assert "temperature level, dB re 0.001 mK" in heat.table(POINTS[1]).note
    space = square(0)
    speed = history(space, np.ones(9), "velocity")
    assert [speed._label(n).split()[-1] for n in range(3)] == ["(m/s)", "(m/s²)", "(m/s³)"]
    assert "dB re 1 m/s" in response(space, np.ones(9), "velocity").table(POINTS[1]).note
    standard = fx.Quantity("velocity", reference=1e-9)
    assert "dB re 1 nm/s" in response(space, np.ones(9), standard).table(POINTS[1]).note


def test_the_parts_files_are_safe_and_distinct():
    paths = part_paths(Path("out/x.vtu"), ["a/b", "a b", "A_b", "con:*"])
    assert [path.name for path in paths] == [
        "x_a_b.vtu",
        "x_a_b_1.vtu",
        "x_A_b_2.vtu",
        "x_con_.vtu",
    ]
    assert {path.parent for path in paths} == {Path("out")}


@pytest.mark.parametrize(
    ("suffix", "option"),
    [
        (".npz", {"points": POINTS}),
        (".vtu", {"weighting": "A"}),
        (".csv", {"frequencies": [5.0]}),
        (".npz", {"whole": True}),
    ],
)
def test_an_option_for_another_kind_of_file_is_named(suffix, option, tmp_path):
    with pytest.warns(UserWarning, match=f"{next(iter(option))}= is for"):
        joined(response).save(tmp_path / f"x{suffix}", **option)
    assert list(tmp_path.glob(f"*{suffix}"))


def test_a_static_result_without_a_mesh_reopens(tmp_path):
    springs = fx.MatrixModel(np.eye(2), [[2.0, -1], [-1, 2]], load=[3.0, 0])
    fx.solve_static(springs).save(tmp_path / "x.npz")
    assert fx.load(tmp_path / "x.npz").values == pytest.approx([2, 1])


def test_a_mode_without_a_mesh_is_drawn_against_its_unknowns():
    springs = fx.MatrixModel(np.eye(2), [[2.0, -1], [-1, 2]], damping=0.1 * np.eye(2))
    for result in (fx.solve_modes(springs, 2), fx.solve_damped_modes(springs, 2)):
        with pytest.warns(UserWarning, match="no use for colorbar"):
            shape = result.plot(1, colorbar=False).axes[0].lines[-1].get_ydata()
        assert shape * np.sign(shape[0]) == pytest.approx(np.array([1, -1]) / np.sqrt(2))
