import numpy as np
import pytest

from fxacoustics.io.coordinates import CoordinateSystem


def system(kind):
    """Its origin is (1, 2, 3), and its x, y and z lie along the global y, z and x."""
    origin = np.array([1.0, 2.0, 3.0])
    return CoordinateSystem.through(origin, origin + np.eye(3)[0], origin + np.eye(3)[1], kind)


@pytest.mark.parametrize(
    ("kind", "local"), [("R", (0, 3, 4)), ("C", (3, 90, 4)), ("S", (5, 36.8698976458, 90))]
)
def test_a_unit_scales_lengths_and_leaves_angles(kind, local):
    point = system(kind).to_global(np.array(local, float), unit=2.0)
    np.testing.assert_allclose(point, (9, 2, 9), atol=1e-9)


@pytest.mark.parametrize("kind", "RCS")
def test_the_axes_point_where_each_coordinate_grows(kind):
    frame, local = system(kind), np.array([[2.0, 30, 50], [0.5, 140, -100]])
    points = frame.to_global(local)
    slopes = np.stack([frame.to_global(local + step) - points for step in 1e-6 * np.eye(3)], 1)
    slopes /= np.linalg.norm(slopes, axis=2, keepdims=True)
    assert np.abs(frame.axes_at(points) - slopes).max() < 1e-6
    assert np.abs(frame.axes_at(points[0]) - slopes[0]).max() < 1e-6
