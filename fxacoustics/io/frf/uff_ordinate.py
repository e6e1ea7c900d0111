"""Convert the values of a dataset 58 to SI units, and find which kind of FRF they are."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.io import curves
from fxacoustics.io.curves import KINDS
from fxacoustics.io.frf import uff_units
from fxacoustics.io.frf.uff_units import FORCE, FORCES, MOTIONS, POWERS, AxisRecord, UnitSystem
from fxacoustics.parsing import units
from fxacoustics.parsing.units import Dimension, Unit

_MOMENT = Dimension(1, 2, -2)


class Ordinate(NamedTuple):
    """An ordinate in SI units.

    Attributes:
        values: Motion over force, if the file gave that or its inverse.
        kind: The kind of FRF, or None.
        other: The dimension, if it is known to be something else, such as pressure over force.
    """

    values: Array
    kind: str | None = None
    other: Dimension | None = None


def complete_axes(
    above: AxisRecord, below: AxisRecord, system: UnitSystem, title: str, doubts: list[str]
) -> tuple[AxisRecord, AxisRecord]:
    """Complete the numerator and the denominator from their labels and the record's title."""
    above, below = _mended(above, doubts), _mended(below, doubts)
    if above.text and not above.written:
        return above, below  # a title such as "Receptance" often stands for any FRF
    titled = [replace(above, text=text) for text in uff_units.units_in_title(title)]
    titled = [axis for axis in titled if axis.written and _is_frf(axis.written, 0)]
    text = f"{above.label} {title}"
    if not _lacks_quantity(above):
        size, stated = _quotient(above, below, system), titled and titled[0].written
        if size and stated and not above.text and not math.isclose(size.factor, stated.factor):
            doubts.append(
                f"a title gives the unit {titled[0].text!r}, but the axes have no unit labels, and "
                "are read in the file's units. Label the axes if the title is right."
            )
    elif titled and not above.text:
        above = titled[0]
    elif kind := curves.kind_named(text):
        above = replace(above, code=MOTIONS[KINDS.index(kind)])
    elif _lacks_quantity(below) and (kind := curves.kind_named(text, inverse=True)):
        if not curves.kind_named(above.label, inverse=True):
            doubts.append(
                f"only its title says that an FRF is force over motion. It is inverted, to {kind}. "
                "Export it with its data types or its units."
            )
        above, below = replace(above, code=FORCE), replace(below, code=MOTIONS[KINDS.index(kind)])
    return above, below


def _mended(axis: AxisRecord, doubts: list[str]) -> AxisRecord:
    """Repair an axis's garbled unit, and take a missing data type from its label."""
    mended = replace(axis, text=uff_units.with_square(axis.text))
    if not axis.written and mended.written:
        if axis.code != MOTIONS[2]:
            doubts.append(
                f"the unit {axis.text!r} has an unreadable character, and is read as "
                f"{mended.text!r}. Correct the label if that is wrong."
            )
        return mended
    if axis.text and not axis.written:
        doubts.append(
            f"the unit {axis.text!r} is not understood, so the values may not be in SI units. "
            "Frequencies and damping do not depend on that. Correct the label (as in m/s^2), "
            "or pass kind= (--kind) if they are."
        )
    elif not _names_quantity(axis) and (named := uff_units.code_named(axis.label)):
        if axis.code not in POWERS:
            return replace(axis, code=named)
        if named != axis.code and {named, axis.code} <= set(MOTIONS):
            doubts.append(
                f"an axis is labelled {axis.label!r}, but its data type, {axis.code}, is another "
                "motion. The data type is followed. Pass kind= (--kind) if the label is right."
            )
    return axis


def read_ordinate(
    values: Array, above: AxisRecord, below: AxisRecord, system: UnitSystem, doubts: list[str]
) -> Ordinate:
    """Convert an ordinate to SI units by its numerator and denominator, and find its kind."""
    rotations = above.rotates + below.rotates
    if not below.text and not below.coded(system) and is_motion(above, system):
        below = replace(below, code=FORCE)  # an FRF of a motion is per unit force
    unit = _quotient(above, below, system)
    if unit is None:
        if system != UnitSystem():
            doubts.append(
                "an FRF does not say what it measures, so the file's units cannot be applied to "
                "it. Export it with its data types or its units."
            )
        return Ordinate(values)
    if unit.decibels and np.iscomplexobj(values) and values.imag.any():
        doubts.append(f"complex values have the unit {above.text!r}. They are read as linear.")
        unit = replace(unit, decibels=False)
    values = unit.to_si(values.real if unit.decibels else values)
    if _lacks_quantity(above):  # exponents give the size only, since they have no power of time
        return Ordinate(values)
    if inverse := _kind((unit**-1).dimension, rotations):
        return Ordinate(curves.inverted(values), inverse)
    if not (kind := _kind(unit.dimension, rotations)):
        if above.code in MOTIONS and below.code in FORCES:
            doubts.append(
                "an FRF's data types make it motion over force, but its units, "
                f"{above.text!r} over {below.text!r}, do not. The units are followed, so it has "
                "no kind. Correct the labels."
            )
        unsure = below.code not in POWERS and not below.written and is_motion(above, system)
        return Ordinate(values, None, None if unsure else unit.dimension)
    if above.code in MOTIONS and kind != (coded := KINDS[MOTIONS.index(above.code)]):
        doubts.append(
            f"an FRF's data type makes it {coded}, but its unit, {above.text!r}, makes it {kind}. "
            "The unit is followed. Pass kind= (--kind) if the data type is right."
        )
    if rotations and not unit.dimension.length and not math.isclose(unit.factor, 1):
        doubts.append(
            "an FRF of a rotation or a moment has the unit of a translation over a force, and is "
            "converted as one. Check its unit and its directions."
        )
    return Ordinate(values, kind)


def _names_quantity(axis: AxisRecord) -> bool:
    """Whether the unit's label says more than a bare ratio such as "dB" does."""
    unit = axis.written
    return bool(unit and (unit.dimension != units.RATIO or "/" in axis.text))


def _lacks_quantity(axis: AxisRecord) -> bool:
    """Whether neither the data type nor the unit says what the axis measures."""
    return axis.code not in POWERS and not _names_quantity(axis)


def _axis_unit(axis: AxisRecord, system: UnitSystem) -> Unit | None:
    """Return an axis's unit: that of its label, or else that of its data type."""
    if _names_quantity(axis):
        return axis.written
    coded = axis.coded(system)
    return coded * axis.written if coded and axis.written else coded or axis.written


def is_motion(axis: AxisRecord, system: UnitSystem) -> bool:
    """Whether an axis holds a displacement, a velocity or an acceleration, or their rotations."""
    unit = _axis_unit(axis, system)
    if not unit or unit.dimension.mass or not -2 <= unit.dimension.time <= 0:
        return False
    turns = axis.rotates and axis.code in MOTIONS
    return unit.dimension.length + (turns or unit.dimension.angle) == 1


def _quotient(above: AxisRecord, below: AxisRecord, system: UnitSystem) -> Unit | None:
    """Return the unit of the whole ordinate. Many programs put it all in the numerator's label."""
    top, bottom = _axis_unit(above, system), _axis_unit(below, system)
    if not top or not bottom:
        return top
    if _names_quantity(above) and top.dimension not in (units.FORCE, _MOMENT):
        signals = {  # the dimensions that one signal may have, without their angle
            system.unit(length, force, time).dimension[:3]
            for *lengths, force, time in POWERS.values()
            for length in lengths
        }
        rotations, coded = above.rotates + below.rotates, above.coded(system)
        if (
            _is_frf(top, rotations)
            or (coded and (coded / bottom).dimension[:3] == top.dimension[:3])
            or (not below.text and top.dimension[:3] not in signals)
        ):
            return top
    return top / bottom


def _is_frf(unit: Unit, rotations: int) -> bool:
    """Whether a unit is that of a motion over a force, or of its inverse."""
    return any(_kind(each.dimension, rotations) for each in (unit, unit**-1))


def _kind(dimension: Dimension, rotations: int) -> str | None:
    """Return the kind of FRF. Each rotation or moment takes away one power of length."""
    fits = dimension.mass == -1 and dimension.length in (0, -rotations)
    return KINDS[2 - dimension.time] if fits and 0 <= dimension.time <= 2 else None
