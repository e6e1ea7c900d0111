"""The coordinate systems that place the nodes of an Abaqus or CalculiX file."""

import numpy as np

from fxacoustics.io.meshes.frames import GLOBAL, CoordinateSystem, rotation
from fxacoustics.io.meshes.keywords import Card
from fxacoustics.io.meshes.scan import damaged


def instance_frame(card: Card) -> CoordinateSystem:
    """An instance's translation, followed by its rotation about a line."""
    values, counts = card.rows(float)
    lines = np.split(values, np.cumsum(counts)[:-1])
    if len(lines[0]) > 3:
        lines.insert(0, np.zeros(3))
    shift = np.pad(lines[0], (0, 3 - len(lines[0])))
    if len(lines) == 1:
        return CoordinateSystem(shift, np.eye(3))
    if len(lines[1]) != 7:
        raise damaged("an instance's rotation needs two points and an angle")
    start, end, degrees = lines[1][:3], lines[1][3:6], lines[1][6]
    turn = rotation(end - start, degrees) if degrees else np.eye(3)
    return CoordinateSystem(start + turn @ (shift - start), turn.T)


def system_frame(card: Card) -> CoordinateSystem:
    """The frame of *SYSTEM: its origin, then a point on x, then a point in the xy plane."""
    values = card.rows(float)[0]
    points = np.pad(values, (0, -len(values) % 3)).reshape(-1, 3)
    if len(points) < 2:
        return CoordinateSystem(points.sum(axis=0), np.eye(3))
    if len(points) == 2:
        return CoordinateSystem.through(points[0], points[0] + GLOBAL.axes[2], points[1])
    return CoordinateSystem.spanned(*points[:3])
