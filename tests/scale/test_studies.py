"""Parameter studies on one process. on_ranks.py has them on several."""

import numpy as np
import pytest
from scale_cases import box

import fxacoustics as fx


def lowest(c):
    return fx.solve_modes(fx.Cavity(box(), fx.Fluid(c=c)), 2).frequencies[1]


def test_answers_come_in_the_order_of_the_cases():
    assert fx.study(lowest, np.array([480, 240])) == pytest.approx([200, 100], rel=1e-3)
    assert fx.study(abs, (-n for n in range(3))) == [0, 1, 2]
    assert fx.study(abs, []) == []


def test_an_error_names_its_case():
    with pytest.raises(fx.InputError, match="case 1: -1"):
        fx.study(lowest, [240, -1])


@pytest.mark.parametrize("arguments", [([1], abs), (abs, 3), (abs, {1, 2})])
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(fx.InputError):
        fx.study(*arguments)
