"""Tables as spreadsheets and analysers save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fxacoustics as fx
from fxacoustics.parsing.tables import read_columns

F, Z = [100.5, 1250.0], [1200.5 - 3000j, 450 + 2.5j]


def written(folder, text, encoding="utf-8"):
    (path := folder / "wall.csv").write_bytes(text.encode(encoding))
    return path


SPELLINGS = {
    "plain": "f,re,im\n100.5,1200.5,-3000\n1250,450,2.5\n",
    "no headings": "100.5 1200.5 -3000\n1250   450    2.5",
    "german": "sep=;\r\nProbe 7;;\r\n\r\nFrequenz [Hz];Realteil;Imaginärteil\r\n"
    "100,5;1.200,5;-3.000\r\n1.250;450;2,5\r\n;;\r\n",
    "french": "Fréquence\tRe(Z)\tIm(Z)\n100,5\t1\u202f200,5\t−3\u00a0000\n1250\t450\t2,5\n",
    "quoted thousands": 'Frequency,Real,Imag\n100.5,"1,200.5","-3,000"\n"1,250",450,2.5\n',
    "units row": "Points,2\nFrequency,Z real,Z imag\nkHz,Pa s/m,Pa s/m\n.1005,1200.5,-3e3\n"
    "1.25,450,2.5D0\nEnd of data\n",
    "reordered": "No.,note,Z_imag,alpha,Z_real,freq_hz\n1,b c,2.5,.9,450,1250\n"
    "2,,-3000,.1,1200.5,100.5\n",
    "comments": "# tube 2\n# f (Hz) real imag\n100.5 1200.5 -3000\n# moved\n\n1250 450 2.5\n",
    "complex cells": "f,Z\n100.5,1200.5-3000i\n1250,(450+2.5j)\n",
    "kilopascals": "f,re (kPa s/m),im (kPa s/m)\n100.5,1.2005,-3\n1250,0.45,0.0025\n",
    "polar": "f,|Z|,Phase (°)\n"
    + "".join(f"{f},{abs(z)},{np.angle(z, deg=True)}\n" for f, z in zip(F, Z, strict=True)),
    "decibels": "omega (rad/s),magnitude [dB],phase [rad]\n"
    + "".join(
        f"{2 * np.pi * f},{20 * np.log10(abs(z))},{np.angle(z)}\n"
        for f, z in zip(F, Z, strict=True)
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_table(name, encoding, tmp_path):
    table = fx.read_spectrum(written(tmp_path, SPELLINGS[name], encoding))
    assert table.frequencies == pytest.approx(F)
    assert table.values == pytest.approx(Z)


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 3), min_size=1, max_size=6),
    style=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    title=st.sampled_from(["", "Rig 4, run 2\n\n", "# 3 columns\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_survive_any_style(rows, style, title, end, tmp_path_factory):
    separator, mark = style
    lines = [separator.join(f"{x:.16e}".replace(".", mark) for x in row) for row in rows]
    text = title + "\n".join([separator.join(["a", "b[m]", "c"]), *lines])
    table = read_columns(written(tmp_path_factory.mktemp("table"), text.replace("\n", end)))
    assert table.values.tolist() == [list(row) for row in rows]
    assert [(h.name, h.unit) for h in table.headings] == [("a", ""), ("b", "m"), ("c", "")]


@given(text=st.text('01.,;e-j \t\n"#f(', min_size=1, max_size=40))
def test_no_text_crashes_the_reader(text, tmp_path_factory):
    try:
        table = fx.read_spectrum(written(tmp_path_factory.mktemp("table"), text))
    except fx.Error:
        return
    assert np.isfinite(table.values).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f,re,im\n1,2,3\n2,#N/A,3\n3,2,3\n", "line 3: column 're' holds no number"),
        ("f,re,im\n1,2,3\n2,2,3\n3,2", "line 4: column 'im'"),
        ("f,re,im\n1,,3\n2,2,3\n3,2,3", "line 2: column 're'"),
        ("f,re,im\n#DIV/0!,2,3\n2,2,3\n3,2,3", "line 2: column 'f'"),
        ("f,re,im\n1,2,<3\n2,2,<3\n", "'im' .* holds no plain numbers"),
        ("f,mag,phase\n1,2,30 gon\n2,2,40 gon\n", "unit 'gon' in the cells"),
        ("f,re\n1,2\n", "'real' and 'imag'"),
        ("f\tZ\n1,250\t3\n", "decimal="),
        ("f;Z\n1,5;3\n2.5;3\n", "mixes decimal marks"),
        ("f,Z\n1,3\n1,4\n", "two different values at 1 Hz"),
        ("f,alpha\n1,0.3\n", "absorption coefficient"),
        ("f,a,b\n1,2,3\n", "'real' and 'imag'"),
        ("f,mag,phase\n1,2,3\n", "degrees or in radians"),
        ("time (s),Z\n1,2\n", "no frequency"),
        ("nothing here\n", "no table of numbers"),
        ("PK\x03\x04...", "Save the sheet as CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, message, tmp_path):
    with pytest.raises(fx.Error, match=message):
        fx.read_spectrum(written(tmp_path, text))


def test_a_normalised_impedance_must_be_scaled(tmp_path):
    path = written(tmp_path, "f,Re(Z/ρc),Im(Z/ρc)\n100,2,1\n200,4,1\n")
    with pytest.raises(fx.InputError, match="scale="):
        fx.Impedance(fx.read_spectrum(path))
    wall = fx.Impedance(fx.read_spectrum(path, scale=400, conjugate=True))
    assert wall.value(150) == pytest.approx(1200 - 400j)


def test_wall_vibration_is_read_in_any_row_order(tmp_path):
    head = "f (Hz);x (mm);y (mm);z (mm);real;imag\n"
    rows = "20;500;0;0;4;0\n10;0;0;0;1;0,5\n20;0;0;0;3;0\n10;500;0;0;2;0\n"
    vibration = fx.read_wall_vibration(written(tmp_path, head + rows))
    assert vibration.points.tolist() == [[0, 0, 0], [0.5, 0, 0]]
    assert vibration.velocities(15) == pytest.approx([2 + 0.25j, 3])
    with pytest.raises(fx.FileError, match="one row for each point"):
        fx.read_wall_vibration(written(tmp_path, head + rows[15:]))


def test_a_wall_takes_the_path_of_its_own_kind_of_table(tmp_path):
    path = written(tmp_path, "Frequency;Re(Z);Im(Z)\n100 Hz;800;-200,5\n200 Hz;600;-100,5\n")
    assert fx.Impedance(path).value(150) == pytest.approx(700 - 150.5j)
    with pytest.raises(fx.FileError, match=r"Use fx\.Impedance"):
        fx.Admittance(path)
    path = written(tmp_path, "f (Hz),admittance\n100,0.1\n200,0.3\n")
    assert fx.Admittance(str(path)).value(150) == pytest.approx(0.2)
    with pytest.raises(fx.FileError, match=r"Use fx\.Admittance"):
        fx.Impedance(path)


@pytest.mark.parametrize("heading", ["", "Time (s), Force (N)\n"])
@pytest.mark.parametrize("rows", [[(0, 0), (0.001, 250.5), (0.003, 0)], [(20, 1.5), (300, 2.25)]])
def test_a_comma_and_a_space_separate_whole_numbers_too(tmp_path, heading, rows):
    table = read_columns(written(tmp_path, heading + "".join(f"{a}, {b}\n" for a, b in rows)))
    np.testing.assert_array_equal(table.values, rows)
    assert [h.unit for h in table.headings] == (["s", "N"] if heading else ["", ""])
