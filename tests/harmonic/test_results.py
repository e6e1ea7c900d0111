"""Levels, bands and contributions; pictures and files."""

import numpy as np
import pytest

import fxacoustics as fx
from fxacoustics.parsing.tables import read_columns
from fxacoustics.results.fields import Readings

AIR, EAR = fx.Fluid(), (1.21, 0.73)
PANELS = {"xmin": fx.Velocity(1e-3), "ymin": fx.Velocity(lambda x: -2e-3j * x[0])}
BAND = np.linspace(40, 300, 53)


def room(panels=PANELS):
    walls = {**panels, "ymax": fx.Admittance(0.02)}
    return fx.Cavity(fx.shapes.box((1.3, 0.8), (13, 8)), AIR, 2, walls)


@pytest.fixture(scope="module")
def response():
    return fx.solve_harmonic(room(), BAND, method="modal", probes=[EAR], fields=True)


def made_up(f, pressures):
    readings = Readings(np.zeros((1, 3)), np.reshape(pressures, (-1, 1, 1)))
    return fx.Response(f, 0 * f, "direct", "pressure", readings=readings)


@pytest.mark.parametrize(
    ("weighting", "standard"),
    [
        ("A", [-50.5, -39.4, -19.1, -3.2, 0, 1.0, -2.5]),
        ("B", [-24.2, -17.1, -5.6, -0.3, 0, -0.7, -4.3]),
        ("C", [-6.2, -3.0, -0.3, 0, 0, -0.8, -4.4]),
        ("Z", [0] * 7),
    ],
)
def test_one_pascal_rms_has_the_standard_weighted_levels(weighting, standard):
    f = 10 ** (np.array([13, 15, 20, 27, 30, 36, 40]) / 10)
    levels = made_up(f, np.full(7, np.sqrt(2))).levels(weighting=weighting)[:, 0]
    assert levels - 93.9794 == pytest.approx(standard, abs=0.051)


def test_a_band_holds_the_mean_square_across_it():
    f = np.linspace(25, 150, 200)
    bands = made_up(f, np.sqrt(2 * f) * 20e-6).bands()
    assert bands.centres.tolist() == [31.5, 40, 50, 63, 80, 100, 125]
    assert bands.edges[5] == pytest.approx([89.125, 112.202], rel=1e-5)
    assert bands.levels[:, 0] == pytest.approx(10 * np.log10(bands.edges.mean(axis=1)))
    assert made_up(f, f).bands(per_octave=1).centres.tolist() == [63]


def test_tones_add_their_energies_in_a_band():
    tones = made_up(np.array([95.0, 105.0, 1000.0]), np.full(3, np.sqrt(2)))
    bands = tones.bands(tones=True)
    assert bands.centres.tolist() == [100, 1000]
    assert bands.levels[:, 0] == pytest.approx([96.9897, 93.9794], abs=1e-4)
    with pytest.raises(fx.InputError, match="tones=True"):
        tones.bands()


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_panels_contribution_is_its_response_alone(method):
    parts = fx.solve_harmonic(room(), BAND[::4], method=method).contributions(EAR)
    for name, panel in PANELS.items():
        alone = fx.solve_harmonic(room({name: panel}), BAND[::4], method="direct")
        assert parts[name] == pytest.approx(alone.at(EAR)[:, 0], rel=1e-5)
    together = fx.solve_harmonic(room(), BAND[::4], method=method, contributions=False)
    assert parts.total == pytest.approx(together.at(EAR)[:, 0], rel=1e-5)
    assert sum(parts.shares().values()) == pytest.approx(1)


@pytest.mark.parametrize("method", ["direct", "modal"])
def test_a_modes_contribution_is_its_term_of_the_greens_function(method):
    source, f = (0.2, 0.1), np.array([60.0, 131.0])
    cavity = fx.Cavity(room().domain, AIR, sources=fx.PointSource(source, 1e-3))
    modes = fx.solve_modes(cavity, 20)
    parts = fx.solve_harmonic(cavity, f, method=method, modes=modes).mode_contributions(EAR)
    omega, shape = 2 * np.pi * f, 2 * np.cos(np.pi * 0.2 / 1.3) * np.cos(np.pi * EAR[0] / 1.3)
    term = 1j * omega * 1e-3 * 1.2 * 343**2 * shape / 1.04 / ((np.pi * 343 / 1.3) ** 2 - omega**2)
    assert parts["mode 1, 131.9 Hz"] == pytest.approx(term, rel=1e-3)
    assert next(iter(parts.shares(131))) == "mode 1, 131.9 Hz"


def test_a_field_is_a_dolfinx_function_of_the_same_values(response):
    field = response.field(100)
    x = field.function_space.tabulate_dof_coordinates()[::50]
    assert field.x.array[::50] == pytest.approx(response.at(x)[12])
    with pytest.raises(fx.InputError, match="nearest is 100 Hz"):
        response.field(101)


def test_a_saved_response_answers_as_the_first_did(response, tmp_path):
    response.save(tmp_path / "response.npz")
    again = fx.load(tmp_path / "response.npz")
    assert again.at((0.4, 0.4)) == pytest.approx(response.at((0.4, 0.4)))
    assert again.contributions().shares() == pytest.approx(response.contributions().shares())
    first, second = (each.mode_contributions((0.4, 0.4))["rest"] for each in (response, again))
    assert second == pytest.approx(first)
    assert repr(again.power) == repr(response.power)
    assert repr(again) == repr(response)


def test_tables_and_fields_reach_their_files(response, tmp_path):
    import pyvista

    response.save(tmp_path / "levels.csv", weighting="A")
    table = read_columns(tmp_path / "levels.csv")
    assert table.column(1) == pytest.approx(response.levels(weighting="A")[:, 0])
    response.contributions().save(tmp_path / "panels.csv")
    assert read_columns(tmp_path / "panels.csv").column(1) == pytest.approx(
        response.contributions()["xmin"].real
    )
    response.save(tmp_path / "fields.vtu", frequencies=[100])
    grid = pyvista.read(tmp_path / "fields.vtu")
    assert grid["pressure_100_hz_imag"][:5] == pytest.approx(response.at(grid.points[:5])[12].imag)
    with pytest.raises(fx.FileError, match="must end in"):
        response.save(tmp_path / "levels.xlsx")


def test_the_pictures_show_the_numbers(response, tmp_path):
    (line,) = response.plot(tmp_path / "levels.png", weighting="C").axes[0].lines
    assert line.get_ydata() == pytest.approx(response.levels(weighting="C")[:, 0])
    bars = response.bands().plot().axes[0].patches
    assert [bar.get_y() + bar.get_height() for bar in bars] == pytest.approx(
        response.bands().levels[:, 0]
    )
    shares = response.contributions().plot(frequency=100).axes[0].patches
    assert sum(bar.get_width() for bar in shares) == pytest.approx(1)
    assert len(response.mode_contributions().plot(count=3).axes[0].lines) == 4
    assert len(response.power.plot().axes[0].lines) == 2
    assert response.plot_field(100, level=True).axes[0].get_title() == "100 Hz"


def test_damped_modes_are_saved_and_drawn(tmp_path):
    modes = fx.solve_damped_modes(room(), 2)
    modes.save(tmp_path / "modes.npz")
    again = fx.load(tmp_path / "modes.npz")
    assert again.at(EAR) == pytest.approx(modes.at(EAR))
    assert "% of critical" in again.plot(0).axes[0].get_title()
    # A lightly absorbing wall gives the decay rate (c/2) ∫ φ² β dS.
    assert -modes.eigenvalues.real == pytest.approx([343 * 0.02 / 1.6, 343 * 0.02 / 0.8], rel=2e-2)


def test_with_ports_and_no_points_the_result_is_the_transmission_loss(tmp_path):
    pipe = fx.shapes.box((1, 0.05), (20, 1))
    walls = {"xmin": fx.Port(1), "xmax": fx.Port(), "ymax": fx.Admittance(1e-3)}
    response = fx.solve_harmonic(fx.Cavity(pipe, AIR, 2, walls), [200, 300])
    (line,) = response.plot().axes[0].lines
    assert line.get_ydata() == pytest.approx(4.343 * 1e-3 / 0.05, rel=1e-2)  # βL/h nepers of power
    response.save(tmp_path / "loss.csv")
    assert read_columns(tmp_path / "loss.csv").column(1) == pytest.approx(line.get_ydata())
