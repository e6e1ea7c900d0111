import math
import os
import re

import pytest
from mesh_samples import export, write

import fxacoustics as fx
from fxacoustics.child import in_child


def can(occ):
    occ.addCylinder(0, 0, 0, 0, 0, 100, 20)


@pytest.mark.parametrize(("suffix", "unit"), [(".step", None), (".igs", None), (".brep", "mm")])
def test_a_cylinder_is_meshed_with_curved_cells(tmp_path, suffix, unit):
    path = export(tmp_path / f"can{suffix}", can)
    write(tmp_path, f"{path.name}.opt", f'Printf("ran") > "{tmp_path / "ran"}";\n')
    path.write_bytes(path.read_text().replace("\n", "\r\n\r\n").encode("utf-16"))
    domain = fx.read_mesh(path, unit)
    assert list(domain.cell_counts) == ["tet10"]
    assert domain.volume == pytest.approx(math.pi * 0.02**2 * 0.1, rel=1e-4)
    assert {"volume_1", "face_1", "face_3"} <= set(domain.regions)
    assert not (tmp_path / "ran").exists()


def test_the_unit_overrides_what_the_file_declares(tmp_path):
    text = export(tmp_path / "a.step", lambda occ: occ.addBox(0, 0, 0, 1, 2, 3)).read_text()
    inch = """(CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003));
#9001=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);
#9003=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
#9002=\\g<0>"""
    path = write(tmp_path, "inch.stp", re.sub(r"\( LENGTH_UNIT[^;]*", inch, text))
    assert fx.read_mesh(path, size=0.03).bounds[1] == pytest.approx([0.0254, 0.0508, 0.0762])
    assert fx.read_mesh(path, "m", size=1.0).bounds[1] == pytest.approx([1, 2, 3])


def test_touching_bodies_are_joined_and_meshed_for_the_band(tmp_path):
    def halves(occ):
        occ.addBox(0, 0, 0, 1, 0.1, 0.1)
        occ.addBox(1, 0, 0, 1, 0.1, 0.1)

    domain = fx.read_mesh(export(tmp_path / "duct.brep", halves), fmax=1100.0)
    modes = fx.solve_modes(fx.Cavity(domain, fx.Fluid(c=343.0, rho=1.2)), fmax=1100.0)
    assert modes.frequencies == pytest.approx([343 / 4 * n for n in range(13)], rel=1e-3)
    assert domain.restrict("volume_2").volume == pytest.approx(0.01)


def test_a_plane_face_gives_a_2d_mesh(tmp_path):
    domain = fx.read_mesh(export(tmp_path / "disc.step", lambda occ: occ.addDisk(0, 0, 0, 50, 50)))
    assert (domain.dim, domain.volume) == (2, pytest.approx(math.pi * 0.05**2, rel=1e-4))


def test_bad_geometry(tmp_path):
    def open_can(occ):
        can(occ)
        occ.remove([(3, 1), (2, 2)])

    with pytest.raises(fx.MeshError, match="surfaces only"):
        fx.read_mesh(export(tmp_path / "open.step", open_can))
    with pytest.raises(fx.LimitError, match="cells"):
        fx.read_mesh(export(tmp_path / "can.step", can), size=1e-6)
    for name in "can.step", "can.iges", "can.brep":
        text = export(tmp_path / name, can).read_text()
        with pytest.raises(fx.FileError, match="truncated"):
            fx.read_mesh(write(tmp_path, name, text[: len(text) * 9 // 10]))


def test_one_closed_face_encloses_a_body(tmp_path):
    path = export(tmp_path / "ball.iges", lambda occ: occ.addSphere(0, 0, 0, 100))
    assert fx.read_mesh(path, size=0.06).volume == pytest.approx(4e-3 / 3 * math.pi, rel=1e-3)


def test_a_crash_of_the_mesher_is_a_mesh_error(tmp_path, monkeypatch):
    def crash(label, *_):
        return in_child(label, os._exit, 139)

    monkeypatch.setattr("fxacoustics.io.meshes.cad.in_child", crash)
    (tmp_path / "a.step").write_text("ISO-10303-21;\nEND-ISO-10303-21;\n")
    with pytest.raises(fx.MeshError, match=r"Cannot mesh .*a\.step: Gmsh stopped"):
        fx.read_mesh(tmp_path / "a.step")
