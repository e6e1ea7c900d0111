"""A full disk, a killed run and a damaged archive lose nothing, and raise a FileError."""

import contextlib
import io
import os
import resource
import signal
import sys
import zipfile

import numpy as np
import pytest
from result_cases import tube
from support import run

import fxacoustics as fx
from fxacoustics.atomic import replacing
from fxacoustics.compat import MPI, dolfinx
from fxacoustics.io.spool import Spool

LINES = np.arange(1.0, 3000)


def measured(size=None):
    return fx.FRF(LINES[:size], np.sqrt(LINES[:size]) + 1j, "mobility", coherence=0 * LINES[:size])


@contextlib.contextmanager
def disk_of(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("suffix", ["npz", "csv", "uff", "pdf", "png", "svg", "jpg"])
def test_a_full_disk_is_named_and_the_old_file_stays(tmp_path, suffix):
    frf, path = measured(), tmp_path / f"frf.{suffix}"
    write = frf.save if suffix in ("npz", "csv", "uff") else frf.plot
    write(path)
    old = path.read_bytes()
    with pytest.raises(fx.FileError, match=r"File too large|Check the disk"), disk_of(4096):
        write(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == old


def test_the_command_line_names_a_full_disk_under_its_output(tmp_path):
    fx.solve_modes(tube(), 2).save(mesh := tmp_path / "tube.vtu")
    script = 'exec "$0" -m fxacoustics info "$1" > /dev/full'
    done = run("sh", "-c", script, sys.executable, mesh)
    assert done.returncode == 2
    assert done.stderr.endswith("Cannot write the answer: No space left on device.\n")


def test_a_spools_last_rows_on_a_full_disk_are_a_file_error(tmp_path):
    spool = Spool((10,), tmp_path / "rows")
    with disk_of(100):
        for _ in range(3):
            spool.append(np.zeros(10))
        with pytest.raises(fx.FileError, match="Cannot keep the fields"):
            spool.array()
        spool.close()


@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.uff"])
def test_a_file_that_is_saved_again_keeps_its_permissions(tmp_path, name, mode):
    measured(5).save(path := tmp_path / name)
    path.chmod(mode)
    measured(9).save(path)
    assert path.stat().st_mode & 0o777 == mode
    assert len((fx.load if name == "a.npz" else fx.read_frf)(path).frequencies) == 9


def test_the_next_save_clears_a_killed_runs_scratch_but_not_a_live_ones(tmp_path):
    script = """
import os
from fxacoustics.atomic import replacing
with replacing("lost.npz") as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), 9)
"""
    (tmp_path / ".mine.npz").touch()
    with replacing(tmp_path / "live.csv") as live:
        live.write_text("at work")
        assert run(sys.executable, "-c", script, cwd=tmp_path).returncode == -signal.SIGKILL
        assert len(os.listdir(tmp_path)) == 3
        measured(5).save(tmp_path / "next.csv")
    assert sorted(os.listdir(tmp_path)) == [".mine.npz", "live.csv", "next.csv"]


def test_a_flipped_bit_anywhere_in_an_archive_is_refused_or_harmless(tmp_path):
    frf, path = measured(3), tmp_path / "frf.npz"
    frf.save(path)
    whole, refused = path.read_bytes(), 0
    for place, bit in enumerate(np.random.default_rng(0).integers(8, size=len(whole))):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << int(bit)
        path.write_bytes(damaged)
        try:
            found = fx.load(path)
        except (fx.FileError, fx.LimitError):
            refused += 1
        else:
            assert (found.values == frf.values).all() and found.coherence is not None, place
    assert refused > len(whole) / 2


@pytest.mark.parametrize("length", [10**11, 1000])
def test_an_array_that_is_not_the_size_that_it_claims_is_damage(tmp_path, length):
    header = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(header, layout)
    measured(3).save(path := tmp_path / "frf.npz")
    with zipfile.ZipFile(path, "a") as file:
        file.writestr("extra.npy", header.getvalue() + bytes(16_000))
    with pytest.raises(fx.FileError, match="damaged"):
        fx.load(path)


@pytest.mark.parametrize("name", ["frequencies", "residuals"])
def test_arrays_that_do_not_belong_together_are_damage(tmp_path, name):
    fx.solve_modes(tube(), 2).save(path := tmp_path / "modes.npz")
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: arrays[name][:-1]})
    with pytest.raises(fx.FileError, match="damaged"):
        fx.load(path)


@pytest.mark.filterwarnings("ignore::fxacoustics.AccuracyWarning")
def test_a_users_text_is_drawn_as_it_is_written(tmp_path):
    import matplotlib.pyplot as plt

    name = r"cost in $\frac$"
    stiffness = fx.Term("stiffness", lambda s: fx.forms.helmholtz.stiffness(s.u, s.v, 1.0, s.dx))
    for domain in (tube().domain, fx.Domain(dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 3))):
        domain = domain.mark("left", lambda x: x[0] < 1e-9)
        model = fx.FormModel(domain, {"k": stiffness}, given={"left": 1}, quantity=name)
        with plt.rc_context({"svg.fonttype": "none"}):
            fx.solve_static(model).plot(tmp_path / "a.svg", title=name)
        assert (tmp_path / "a.svg").read_text().count(name) >= 2

    figure, (theirs, ours) = plt.subplots(2)
    theirs.set_title("$x^2$")
    fx.solve_static(model).plot(ax=ours)
    assert theirs.title.get_parse_math()
    plt.close(figure)


@pytest.mark.parametrize("name", ["times", "rows_0", "coordinates_0"])
def test_a_history_or_a_sweep_with_a_short_array_is_damage(tmp_path, name):
    model = fx.MatrixModel(1.0, 100.0, load=[1.0])
    timed = fx.solve_transient(model, 0.1, step=0.01)
    (timed if name == "times" else fx.solve_harmonic(model, [1, 2])).save(
        path := tmp_path / "a.npz"
    )
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: arrays[name][:-1]})
    with pytest.raises(fx.FileError, match="damaged"):
        fx.load(path)
