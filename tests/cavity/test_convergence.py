"""A frequency's error falls as h to the power of twice the degree, on every cell."""

import numpy as np
import pytest
from cavity_meshes import CUTS, box_frequencies, frequencies, mixed_bar, swirl, unit_box
from scipy.special import jnp_zeros

import fxacoustics as fx
from fxacoustics.elements.cells import cell_type


def rate(errors, counts):
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


def case(shape, degree, curved):
    # Each case compiles its own kernels, which takes seconds in 3D.
    usual = degree == 2 if curved else (degree < 3 or shape == "prism")
    slow = not usual and cell_type(shape, 1).dim == 3
    name = f"{shape}-{degree}-{'curved' if curved else 'straight'}"
    return pytest.param(shape, degree, curved, marks=[pytest.mark.slow] * slow, id=name)


@pytest.mark.parametrize(
    ("shape", "degree", "curved"),
    [case(shape, degree, curved) for shape in CUTS for degree in (1, 2, 3) for curved in (0, 1)],
)
def test_the_rate_on_each_cell(shape, degree, curved):
    dim = cell_type(shape, 1).dim
    counts = (6, 12) if dim < 3 else {1: (6, 10), 2: (4, 6), 3: (3, 4)}[degree]
    if (shape, degree) == ("tetrahedron", 3):  # these reach their rate later
        counts = (4, 6)
    exact = box_frequencies((1,) * dim, dim + 2)
    geometry = (2, shape == "prism", swirl) if curved else ()
    errors = [
        np.sum(frequencies(unit_box(shape, n, *geometry), dim + 2, degree=degree) - exact)
        for n in counts
    ]
    assert min(errors) > 0  # a conforming method bounds each frequency from above
    assert rate(errors, counts) == pytest.approx(2 * degree, abs=0.3)


@pytest.mark.parametrize("degree", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_rate_on_mixed_cells(degree):
    counts, exact = (2, 4), box_frequencies((4, 1, 1), 4)
    errors = [np.sum(frequencies(mixed_bar(n), 4, degree=degree) - exact) for n in counts]
    assert rate(errors, counts) == pytest.approx(2 * degree, abs=0.3)


def test_the_rate_on_curved_serendipity_cells_of_all_types():
    counts, exact = (2, 4), box_frequencies((4, 1, 1), 4)
    errors = [np.sum(frequencies(mixed_bar(n, 2, True, swirl), 4) - exact) for n in counts]
    assert rate(errors, counts) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("shape", ["disc", "cylinder"])
def test_a_curved_wall_keeps_the_full_rate(shape):
    counts, exact = (4, 8), 2 * jnp_zeros(2, 1)[0] / (2 * np.pi)
    lengths = (1,) if shape == "disc" else (1, 0.1)
    domains = [getattr(fx.shapes, shape)(*lengths, size=1 / n, half=True) for n in counts]
    errors = [frequencies(domain, 3)[2] - exact for domain in domains]
    assert rate(errors, counts) == pytest.approx(4, abs=0.3)
