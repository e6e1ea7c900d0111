"""The conditions that all structures share, on a field with three rotations, as a shell has."""

import numpy as np
import pytest

import fxacoustics as fx
from fxacoustics.assembly.assemble import assemble_matrix
from fxacoustics.assembly.site import Integral
from fxacoustics.domain.space import Space
from fxacoustics.forms import elasticity
from fxacoustics.models.structural.conditions import StructuralConditions

SPACE = Space(fx.shapes.box((2.0, 1.0, 1.0), (2, 1, 1), cell="tetrahedron"), 1, 6)
CORNER = (2.0, 1.0, 1.0)


class SixComponents(StructuralConditions):
    model = "Shell"
    on_regions = (fx.Fixed, fx.Symmetric, fx.Antisymmetric, fx.Force, fx.Spring)
    in_loads = (fx.Force, fx.Moment, fx.Gravity)


def unit_mass():
    def form(site):
        return elasticity.foundation(site.u, site.v, site.coefficient(np.eye(6)), site.measure)

    return assemble_matrix(SPACE, Integral(form))


def applied(boundaries=None, loads=(), attachments=()):
    conditions = SixComponents(SPACE, unit_mass)
    conditions.apply(boundaries, loads, attachments)
    return conditions


def resultant(conditions, role):
    """The total load on each component; for a matrix, that of a unit motion of all unknowns."""
    terms = [each for each in conditions.summands.values() if each.role == role]
    ones = np.ones(SPACE.layout.owned)
    loads = [t.weight() * (t.value() if role == "load" else t.value() @ ones) for t in terms]
    return np.sum(loads, axis=0).reshape(-1, 6).sum(axis=0)


@pytest.mark.parametrize(
    ("support", "expected"),
    [
        (fx.Fixed(), [0, 1, 2, 3, 4, 5]),
        (fx.Fixed("yr"), [1, 3, 4, 5]),
        (fx.Symmetric(), [0, 4, 5]),
        (fx.Antisymmetric(), [1, 2, 3]),
    ],
)
def test_supports_prescribe_displacements_and_rotations(support, expected):
    prescribed = applied({"xmin": support}).supports["xmin"].reshape(-1, 6)
    assert np.flatnonzero(prescribed.any(axis=0)).tolist() == expected


def test_loads_and_attachments_act_on_their_own_components():
    conditions = applied(
        {"xmax": [fx.Force((1, 2, 0)), fx.Spring((3, 4, 5))]},
        [fx.Moment(lambda x: (6, 7, 8), at=CORNER), fx.Gravity((0, 0, -10))],
        fx.PointMass(0.5, at=CORNER),
    )
    assert resultant(conditions, "load") == pytest.approx([1, 2, -10 * (2 + 0.5), 6, 7, 8])
    assert resultant(conditions, "stiffness") == pytest.approx([3, 4, 5, 0, 0, 0])
    assert resultant(conditions, "mass") == pytest.approx([0.5, 0.5, 0.5, 0, 0, 0])


@pytest.mark.parametrize(
    "given", [{"stiffness": (1, 2, 3)}, {"stiffness": 1, "direction": (1, 0, 1)}]
)
def test_a_frame_names_the_part_of_a_spring_that_it_leaves_out(given):
    line, steel = fx.shapes.polyline([(0, 0), (1, 0)], divisions=1), fx.Elastic(2e11, 0.3, 7800.0)
    with pytest.warns(fx.AccuracyWarning, match="Spring's z"):
        fx.Frame(line, steel, fx.Section.rectangle(0.1, 0.1), {"end": fx.Spring(**given)})
