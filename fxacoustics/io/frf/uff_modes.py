"""Read mode shapes from a universal file: dataset 55, with normal or complex modes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.io.curves import Dof, as_dof
from fxacoustics.io.frf.uff_datasets import DamageError, Dataset
from fxacoustics.io.frf.uff_file import UniversalFile, reporting_damage, warn_of_doubts
from fxacoustics.io.frf.uff_geometry import Point, TestGeometry
from fxacoustics.io.frf.uff_units import MOTIONS, UnitSystem
from fxacoustics.parsing.messages import shortlist

OWN_TITLE = "Identified mode"  # the first line of the datasets that `uff_writing` makes
NO_DIRECTION = "The directions are unknown, and are written as z"  # a dataset's second line

_NORMAL, _COMPLEX, _COMPLEX_SECOND_ORDER = 2, 3, 7  # analysis types
_AXES = {1: (0,), 2: (1, 2, 3), 3: (1, 2, 3, 4, 5, 6)}  # those of each data characteristic
_DISPLACEMENTS = (0, 1, 8)  # specific data types; unknown and general ones count as such
_PRESSURE = 15
_HEAVIEST = 0.3  # a higher damping ratio is more likely a percentage


@dataclass(frozen=True, eq=False)
class ModeSet:
    """Modes by ascending frequency.

    Attributes:
        poles: In rad/s.
        dofs: The points and directions in which some mode moves.
        shapes: Complex, with shape (modes, dofs).
        mass_normalised: Whether the shapes have unit modal mass, in SI units.
        geometry: The test points.
    """

    poles: Array
    dofs: tuple[Dof, ...]
    shapes: Array
    mass_normalised: bool
    geometry: TestGeometry

    def pack(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The header and the arrays of an archive that holds these modes."""
        header = {"dofs": self.dofs, "mass_normalised": self.mass_normalised}
        return header | self.geometry.pack(), {"poles": self.poles, "imported_shapes": self.shapes}


@dataclass(frozen=True, eq=False)
class _Mode:
    pole: complex
    shape: dict[tuple[int, int], complex]  # by node and axis, without the zeros
    mass_normalised: bool


def read_modes(file: UniversalFile) -> ModeSet:
    """Read all the modes of a file, in order of frequency."""
    with reporting_damage(file.path):
        read = [_mode(d, units, file.doubts) for d, units in file.datasets if d.number == 55]
    modes = [mode for mode in read if mode]
    # Some programs list both poles of each conjugate pair.
    upper = np.array([mode.pole for mode in modes if mode.pole.imag > 0])
    modes = [mode for mode in modes if not np.isclose(upper, mode.pole.conjugate(), 1e-9, 0).any()]
    if not modes and file.holds(2414):
        raise FileError(
            f"{file.path} holds its results in dataset 2414, which is not read. Export the modes "
            "as dataset 55. For the mesh, use fx.read_mesh."
        )
    if not modes:
        raise FileError(
            f"{file.path} holds no FRF and no vibrating mode. Export FRFs as dataset 58, or normal "
            "or complex modes as dataset 55. For a mesh, use fx.read_mesh."
        )
    if file.holds(2414):
        file.doubts.append("the results in dataset 2414 are not read. Export modes as dataset 55.")
    modes.sort(key=lambda mode: abs(mode.pole))
    # The format writes zero for a direction that was not measured.
    nodes: dict[int, set[int]] = {}
    for mode in modes:
        for node, axis in mode.shape:
            nodes.setdefault(node, set()).add(axis)
    keys = [(node, axis) for node, axes in nodes.items() for axis in sorted(axes)]
    poles = np.array([mode.pole for mode in modes])
    shapes = np.array([[mode.shape.get(key, 0) for key in keys] for mode in modes], complex)
    lower = poles.imag < 0
    poles[lower], shapes[lower] = poles[lower].conj(), shapes[lower].conj()
    dofs = tuple(as_dof((file.names.get(node, node), axis)) for node, axis in keys)
    geometry = _named(file.geometry, file.names)
    file.doubts.extend(geometry.doubts_about(dof.point for dof in dofs))
    warn_of_doubts([file])
    return ModeSet(poles, dofs, shapes, all(mode.mass_normalised for mode in modes), geometry)


def _named(geometry: TestGeometry, names: dict[Point, Point]) -> TestGeometry:
    """Key the geometry by the points' names, where nodes have them."""
    named = TestGeometry()
    for node, place in geometry.points.items():
        named.add(names.get(node, node), place, geometry.axes.get(node), geometry.doubts.get(node))
    return named


def _mode(dataset: Dataset, units: UnitSystem, doubts: list[str]) -> _Mode | None:
    """Read one dataset 55, or return None if it is not a vibrating mode."""
    _, analysis, form, quantity, data_type, count = map(int, dataset.numbers(5, 6))
    is_shape = form in _AXES and quantity in (*_DISPLACEMENTS, *MOTIONS, _PRESSURE)
    if analysis not in (_NORMAL, _COMPLEX, _COMPLEX_SECOND_ORDER) or not is_shape:
        doubts.append(
            f"a dataset 55 of analysis type {analysis} and data type {quantity} is no mode shape, "
            "and is left out."
        )
        return None
    numbers = dataset.numbers(6)
    integers, reals = map(int, numbers[:2])
    parameters, body = np.split(numbers[2 + integers :], [reals])
    width = count * (2 if data_type in (5, 6) else 1)
    if count < 1 or len(body) % (1 + width) or not np.isfinite(numbers).all():
        raise DamageError(f"a node in dataset 55 does not have its {width} values")
    table = body.reshape(-1, 1 + width)
    values = table[:, 1:] if width == count else table[:, 1::2] + 1j * table[:, 2::2]
    nodes = np.array(list(map(int, table[:, 0])), int)
    axes = np.array(_AXES[{3: 2, 6: 3}.get(count, form)]).reshape(count)
    if dataset.lines[1].strip() == NO_DIRECTION:
        values, axes = values[:, 2:3], np.zeros(1, int)
    pole, mass = _pole_and_mass(analysis, np.pad(parameters, (0, 6)))
    if not pole.imag or not values.any():
        doubts.append(
            "a mode at 0 Hz, without a shape or critically damped is left out. Check that the "
            "file gives damping as a ratio, and not in percent."
        )
        return None
    if not 0 <= -pole.real <= _HEAVIEST * abs(pole) and dataset.lines[0].strip() != OWN_TITLE:
        doubts.append(
            f"a mode's damping ratio is negative or above {_HEAVIEST}, and is read as it stands. "
            "Check its sign, and that the file gives a ratio and not a percentage."
        )
    if len(twice := np.delete(nodes, np.unique(nodes, return_index=True)[1])):
        doubts.append(f"a shape gives node {shortlist(twice)} twice. The last values are used.")
    values = values * np.where(axes > 3, 1, units.length)
    scaled = bool(mass) and quantity in _DISPLACEMENTS
    if scaled:  # the modal mass times a squared frequency is an energy, in the file's units
        values = values / np.sqrt(mass * units.length * units.force)
    rows = dict(zip(nodes.tolist(), values.tolist(), strict=True))
    shape = {
        (node, axis): value
        for node, row in rows.items()
        for axis, value in zip(axes.tolist(), row, strict=True)
        if value
    }
    return _Mode(pole, shape, scaled)


def _pole_and_mass(analysis: int, parameters: Array) -> tuple[complex, complex]:
    """Return the pole in rad/s, and the modal mass, which is zero if it is unknown."""
    if analysis == _NORMAL:
        frequency, mass, viscous, hysteretic = parameters[:4]
        ratio = viscous + hysteretic / 2
        root = complex(-ratio, np.sqrt(max(1 - ratio**2, 0)))
        return 2 * np.pi * max(frequency, 0) * root, complex(max(mass, 0))
    pole, modal_a = complex(*parameters[:2]), complex(*parameters[2:4])
    return pole, modal_a / (2j * pole.imag) if analysis == _COMPLEX and pole.imag else 0j
