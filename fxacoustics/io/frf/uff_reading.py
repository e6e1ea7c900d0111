"""Read FRFs from universal files: datasets 58 and 58b, with their qualifiers in dataset 1858."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxacoustics.arrays import Array
from fxacoustics.errors import FileError
from fxacoustics.io import curves
from fxacoustics.io.curves import Curve, Dof
from fxacoustics.io.frf import uff_ordinate, uff_units
from fxacoustics.io.frf.uff_datasets import Dataset
from fxacoustics.io.frf.uff_file import UniversalFile, reporting_damage, warn_of_doubts
from fxacoustics.io.frf.uff_geometry import End, Point, TestGeometry, name_points, read_ends
from fxacoustics.io.frf.uff_ordinate import Ordinate
from fxacoustics.io.frf.uff_units import AxisRecord, UnitSystem
from fxacoustics.parsing.messages import shortlist
from fxacoustics.parsing.units import RATIO

_GENERAL, _TIME, _FRF, _TRANSMISSIBILITY, _COHERENCE, _MULTIPLE_COHERENCE = 0, 1, 4, 5, 6, 26
_FUNCTIONS = {_GENERAL: "general functions", _TRANSMISSIBILITY: "transmissibilities"}
_FUNCTIONS |= {2: "auto spectra", 3: "cross spectra", 9: "power spectral densities", 12: "spectra"}
# The format's other types are records, spectra and statistics, which add nothing to an FRF.
_HARMLESS = set(range(28)) - {_GENERAL, _TRANSMISSIBILITY}
_EXPONENTIAL_WINDOWS = (4, 6)


@dataclass(frozen=True, eq=False)
class _Function:
    """A dataset 58, with its header parsed.

    The fields that are left out (its identifiers, load case and z axis) only number the record.
    Two records of one pair of points that disagree are reported by `FRF.join`.
    """

    file: UniversalFile
    dataset: Dataset
    system: UnitSystem
    qualifiers: Dataset | None
    role: int
    ends: tuple[End, End]
    axes: tuple[AxisRecord, ...]  # the abscissa, the numerator and the denominator

    @property
    def title(self) -> str:
        return " ".join(self.dataset.lines[:5])

    def frequencies(self) -> Array:
        return self.dataset.abscissa * uff_units.frequency_factor(self.axes[0], self.file.doubts)

    def ordinate(self) -> Ordinate:
        values, doubts = self.dataset.ordinate, self.file.doubts
        above, below = self.axes[1:]
        above, below = uff_ordinate.complete_axes(above, below, self.system, self.title, doubts)
        bare = not below.code and not below.text and uff_ordinate.is_motion(above, self.system)
        if self.role == _GENERAL and bare and not curves.kind_named(f"{above.label} {self.title}"):
            doubts.append(
                "a general function of a motion names no force, so it may be a spectrum. It is "
                "read as an FRF, per unit force. Export FRFs with function type 4."
            )
        return uff_ordinate.read_ordinate(values, above, below, self.system, doubts)


def read_uff(
    files: Sequence[UniversalFile], kind: str | None = None, decay: float | None = None
) -> tuple[list[list[Curve]], TestGeometry]:
    """Read each file's FRFs, and the test points of all. `kind` and `decay` are the user's.

    The files are read together, since one may hold the geometry or the coherences of another, and
    since the parts that they cover may share node numbers.
    """
    if not files:
        return [], TestGeometry()
    functions = [_functions(file) for file in files]
    chosen = [f for file, own in zip(files, functions, strict=True) for f in _frfs(file, own)]
    if not chosen:
        raise _no_frf(files[0], functions[0])
    ordinates = _one_quantity({f: f.ordinate() for f in chosen}, kind)
    dofs = name_points([f.ends for f in ordinates], files[0].doubts)
    coherences = _coherences(list(ordinates), [f for own in functions for f in own])
    found: dict[UniversalFile, list[Curve]] = {file: [] for file in files}
    for f, ordinate in ordinates.items():
        with reporting_damage(f.file.path):
            rate = curves.decay_in(f.title)
            _check_qualifiers(f, knows_decay=decay is not None or rate > 0)
        where = dofs[f.ends[0]], dofs[f.ends[1]]
        curve = Curve(f.frequencies(), ordinate.values, ordinate.kind, *where, coherences[f], rate)
        found[f.file].append(curve)
    geometry = _test_points(files, dofs)
    warn_of_doubts(files)
    return list(found.values()), geometry


def _functions(file: UniversalFile) -> list[_Function]:
    """Parse each dataset 58 of a file, together with its dataset 1858 if it has one."""
    records = [pair for pair in file.datasets if pair[0].number in (58, 1858)]
    # The qualifiers stand before their function, unless the file shows that they follow it.
    offset = 1 if records and records[-1][0].number == 1858 else -1
    qualifiers = {n - offset: each for n, (each, _) in enumerate(records) if each.number == 1858}
    with reporting_damage(file.path):
        return [
            _function(file, dataset, system, qualifiers.get(n))
            for n, (dataset, system) in enumerate(records)
            if dataset.number == 58
        ]


def _function(
    file: UniversalFile, dataset: Dataset, system: UnitSystem, qualifiers: Dataset | None
) -> _Function:
    ends = read_ends(dataset.lines[5], file.names, file.doubts)
    if qualifiers is not None:
        above, below = qualifiers.numbers(1, 2)[5:7] == 1
        line = "".join(qualifiers.lines[5:6])
        ends = _qualified_end(ends[0], line[:4], above), _qualified_end(ends[1], line[6:10], below)
    directions = 0, ends[0].dof.axis, ends[1].dof.axis
    axes = tuple(map(uff_units.read_axis, dataset.lines[7:10], directions))
    role = int(dataset.lines[5].split()[0])
    if role in (_GENERAL, _FRF) and uff_units.is_time(axes[0]):
        role = _TIME
    elif role in (_GENERAL, _FRF) and _is_coherence(dataset, axes[1]):
        role = _COHERENCE
    return _Function(file, dataset, system, qualifiers, role, ends, axes)


def _is_coherence(dataset: Dataset, axis: AxisRecord) -> bool:
    """Whether a function of another type has the name and the values of a coherence."""
    text, values = " ".join([axis.label, *dataset.lines[:5]]).lower(), dataset.ordinate
    if axis.code in uff_units.POWERS or axis.text or not re.search("coh[eé]ren|kohären", text):
        return False
    return not (values.imag.any() or (values.real < 0).any() or (values.real > 1.1).any())


def _qualified_end(end: End, direction: str, rotates: bool) -> End:
    """Take a missing direction from dataset 1858, and make it a rotation if that says so."""
    direction = end.dof.direction or curves.as_dof(direction).direction
    if rotates and direction and "r" not in direction:
        direction = f"{direction[0]}r{direction[1]}"
    return End(end.part, Dof(end.dof.point, direction))


def _check_qualifiers(function: _Function, knows_decay: bool) -> None:
    """Warn of a window, a weighting or octave bands in a dataset 1858.

    Its amplitude scale and normalisation cancel in a ratio, and the rest describes the run.
    """
    if (qualifiers := function.qualifiers) is None:
        return
    weighting, window = qualifiers.numbers(1, 2)[:2]
    factor, doubts = qualifiers.numbers(3, 4)[4:], function.file.doubts
    if (window in _EXPONENTIAL_WINDOWS or factor.any()) and not knows_decay:
        size = f" with the damping factor {factor[0]:g}, whose unit the format leaves open"
        doubts.append(
            f"dataset 1858 states an exponential window{size if factor.any() else ''}. It adds to "
            "the damping. Pass its rate in 1/s with decay= (--decay) to take it out."
        )
    if weighting:
        doubts.append(
            "dataset 1858 states a frequency weighting, such as A, which is not taken out. It "
            "scales the residues. Export the FRFs without it."
        )
    if qualifiers.numbers(0, 1)[1]:
        doubts.append(
            "dataset 1858 states octave bands, which are too wide to show a mode's damping. "
            "Export narrow-band FRFs."
        )


def _frfs(file: UniversalFile, functions: list[_Function]) -> list[_Function]:
    """Choose the functions of type 4, or else the general ones. A file of geometry has none."""
    roles = {function.role for function in functions}
    wanted = _FRF if _FRF in roles else _GENERAL
    if wanted not in roles and not (roles & {_COHERENCE, _MULTIPLE_COHERENCE}):
        if roles or not file.geometry.points:
            raise _no_frf(file, functions)
    elif left := roles - _HARMLESS - {wanted}:
        file.doubts.append(
            f"its {_function_names(left)} are left out. Export them as FRFs (function type 4) if "
            "that is what they are."
        )
    frfs = [function for function in functions if function.role == wanted]
    real = [f for f in frfs if not np.iscomplexobj(f.dataset.ordinate)]
    if 0 < len(real) < len(frfs):
        fate = "left out" if wanted == _GENERAL else "read as FRFs without a phase"
        file.doubts.append(
            f"the functions of {shortlist(f.ends[0].dof for f in real)} are real, unlike the "
            f"others, and are {fate}. Export FRFs as complex numbers."
        )
        return [f for f in frfs if wanted == _FRF or f not in real]
    return frfs


def _function_names(roles: set[int]) -> str:
    return shortlist(_FUNCTIONS.get(role, f"functions of type {role}") for role in sorted(roles))


def _no_frf(file: UniversalFile, functions: list[_Function]) -> FileError:
    roles = {function.role for function in functions}
    if _TIME in roles:
        return curves.time_record(file.path)
    if not roles and file.holds(55):
        return FileError(
            f"{file.path} holds no FRF, but shapes (dataset 55). Open it with fx.load."
        )
    held = f"only {_function_names(roles)}" if roles else "no dataset 58"
    return FileError(
        f"{file.path} holds no FRF: it has {held}. Export the responses over the force as "
        "dataset 58, with function type 4."
    )


def _one_quantity(
    ordinates: dict[_Function, Ordinate], kind: str | None
) -> dict[_Function, Ordinate]:
    """Leave out microphones and the like beside motions, since a shape cannot mix the two."""
    others = [function for function, ordinate in ordinates.items() if ordinate.other is not None]
    quantities = {(each.kind, each.other) for each in ordinates.values()} - {(None, None)}
    doubts = (others or list(ordinates))[0].file.doubts
    if others and not kind and any(ordinate.kind for ordinate in ordinates.values()):
        doubts.append(
            f"the FRFs of {shortlist(function.ends[0].dof for function in others)} are not motion "
            "over force like the others, and are left out. Read them from a file of their own."
        )
        return {f: ordinate for f, ordinate in ordinates.items() if ordinate.other is None}
    if len(quantities) > 1 and (others or kind):
        doubts.append(
            "the FRFs measure different quantities, which the shapes will mix. Frequencies and "
            "damping are not affected. " + ("Leave out kind=." if kind else "Read them apart.")
        )
    if any(ordinates[f].other == RATIO for f in others):
        doubts.append(
            "an FRF is the ratio of two like quantities: a transmissibility. Its peaks are natural "
            "frequencies only if the reference is the base that drives the structure."
        )
    return ordinates


def _coherences(frfs: list[_Function], functions: list[_Function]) -> dict[_Function, Array | None]:
    """Find each FRF's ordinary coherence, or else its response's multiple coherence."""

    def key(function: _Function) -> tuple[object, ...]:
        ends = function.ends[: 1 if function.role == _MULTIPLE_COHERENCE else 2]
        return tuple((part.casefold(), dof.positive) for part, dof in ends)

    offered: dict[tuple[object, ...], list[_Function]] = {}
    for function in functions:
        if function.role in (_COHERENCE, _MULTIPLE_COHERENCE):
            offered.setdefault(key(function), []).append(function)
    found: dict[_Function, Array | None] = dict.fromkeys(frfs)
    for frf in frfs:
        if matches := offered.get(key(frf)) or offered.get(key(frf)[:1]):
            # Repeated measurements take their coherences in order.
            match = matches.pop(0) if len(matches) > 1 else matches[0]
            lines, own, unit = frf.frequencies(), match.frequencies(), match.axes[1].written
            values = match.dataset.ordinate.real * (unit.factor if unit else 1)
            same = lines.shape == own.shape and np.allclose(lines, own, rtol=1e-4)
            found[frf] = values if same and not (values > 1.1).any() else None
    if offered and (missing := [f for f, values in found.items() if values is None]):
        missing[0].file.doubts.append(
            f"the FRFs of {shortlist(f.ends[0].dof for f in missing)} have no coherence with the "
            "same points and lines and values up to 1, so none is kept. Export one for each FRF."
        )
    return found


def _test_points(files: Sequence[UniversalFile], dofs: dict[End, Dof]) -> TestGeometry:
    """Merge the geometry of all the files, under the names that the FRFs use."""
    names: dict[Point, set[Point]] = {}
    for end, dof in dofs.items():
        names.setdefault(end.dof.point, set()).add(dof.point)
    merged, unplaced = TestGeometry(), set()
    for file in files:
        own = file.geometry
        for node, place in own.points.items():
            point = file.names.get(node, node)
            if len(meant := names.get(point, {point})) > 1:
                unplaced.add(node)
            else:
                merged.add(next(iter(meant)), place, own.axes.get(node), own.doubts.get(node))
    if unplaced:
        files[0].doubts.append(
            f"several parts have node {shortlist(sorted(unplaced))}, and the geometry does not say "
            'which it means. Give their coordinates with points={"part:number": (x, y, z), ...}.'
        )
    measured = sorted({dof.point for dof in dofs.values()}, key=str)
    files[0].doubts.extend(merged.doubts_about(measured))
    return merged
