"""The sound in a duct, and the power that passes its ends."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fxacoustics.analyses.parts import probes_at
from fxacoustics.analyses.sweep.inverse import ratio
from fxacoustics.analyses.sweep.options import Method, check_frequencies
from fxacoustics.analyses.sweep.power import check_dynamic_range
from fxacoustics.analyses.sweep.separation import drivers, expansions, weights_of
from fxacoustics.checks import require_memory
from fxacoustics.errors import warn
from fxacoustics.linalg.span import times
from fxacoustics.models.ducts.boundaries import INTENSITIES, Lining
from fxacoustics.models.ducts.model import Duct
from fxacoustics.parallel import Array
from fxacoustics.progress import progress
from fxacoustics.results.ducts.response import DuctResponse
from fxacoustics.results.fields import Readings

_DOUBTFUL_LOSS = 0.05
_SHORT_SWEEP = 8  # frequencies, which are too few for an early check of the tables to pay

_SHEAR = (
    "A thin shear layer or fast slip over a liner can carry a growing hydrodynamic wave, which "
    "takes power from the flow. Thicken the layer, give the liner more resistance, or replace a "
    "very thin layer with fx.UniformFlow, which uses the Ingard-Myers condition."
)


def solve_duct(
    duct: Duct,
    frequencies: ArrayLike,
    *,
    method: str = "auto",
    probes: ArrayLike | None = None,
    fields: bool | None = None,
    tolerance: float = 1e-6,
    spread: bool = False,
    backend: str | None = None,
) -> DuctResponse:
    """`solve_harmonic` for a `Duct`, which records the powers at its ends. Collective."""
    hertz, layout = check_frequencies(frequencies, sound=True), duct.space.layout
    duct._require_suitable(f"method={method!r}")
    count, name = len(hertz), "direct" if method == "auto" else method
    chosen = Method.checked(layout, count, name, tolerance, spread, backend)
    drivers(duct)
    kept = readings = None
    if probes is None if fields is None else fields:
        require_memory(
            16 * layout.local * count,
            "Keeping the fields",
            "Give probes=, or solve fewer frequencies at once.",
        )
        kept = np.empty((layout.local, count), complex)
    if probes is not None:
        read = probes_at(duct, probes, count)
        readings = Readings(read.points, np.empty((count, 1, *read.shape), complex))
    duct._check_band(hertz)

    powers = {name: np.empty((3, count)) for name in INTENSITIES}
    residuals, losses, causes = np.empty(count), np.empty(count), [""] * count
    source, exit = duct._ends
    for row, field, residual in _solutions(duct, hertz, chosen):
        f, residuals[row] = float(hertz[row]), residual
        if kept is not None:
            kept[:, [row]] = field
        if readings is not None:
            readings.values[row] = read(field.T)
        inner, outer = (end.state(field, f)[..., 0] for end in (source, exit))
        for name, table in powers.items():
            table[:, row] = (
                -source.power(inner, name),
                exit.power(outer, name),
                source.incident_power(f, name),
            )
        losses[row] = _lost_power(duct, field[:, 0], f, powers["morfey"][:, row])
        causes[row] = _cause(duct, f)

    entering = np.abs(powers["morfey"][0])
    shares = np.divide(losses, entering, out=np.zeros_like(losses), where=entering > 0)
    response = DuctResponse(
        hertz,
        residuals,
        shares,
        duct.azimuthal_order,
        duct.space,
        kept,
        powers,
        tuple(causes),
        _readings=readings,
    )
    if chosen.name == "reduced":
        check_dynamic_range(hertz, np.sqrt(ratio(np.abs(response.exit_power), entering)), residuals)
    _warn(response)
    return response


def _solutions(duct: Duct, hertz: Array, method: Method) -> Iterator[tuple[int, Array, float]]:
    """Run the sweep, and yield each frequency's number, its local field and its residual."""
    weights = weights_of(duct, hertz, check=len(hertz) > _SHORT_SWEEP)
    expand = method.name != "direct" or method.spread
    with progress("Sweeping", len(hertz), "frequency") as bar:
        for terms in expansions(duct, hertz, weights, expand=expand):
            # A shared basis would hide an exit that is over 200 dB below the source.
            for segment in method.solve(terms.constrained(), bar.update, compress=False):
                basis, coordinates = terms.fields(segment)
                for k, each, residual in zip(
                    segment.rows, coordinates, segment.residuals, strict=True
                ):
                    yield terms.rows[k], times(basis, each), residual


def _lost_power(duct: Duct, field: Array, f: float, powers: Array) -> float:
    """The power in W that the stabilisation dissipates."""
    lost = duct._dissipation(field, f)
    linings = [wall for wall in duct._walls if isinstance(wall, Lining)]
    if not any(wall.slips for wall in linings):
        return lost
    # With slip, the residual at a liner's edge does not shrink as the mesh is refined, although
    # the energy that it removes does. The balance of Morfey's energy is then the better measure.
    return min(lost, abs(powers[0] - powers[1] - sum(wall.absorbed(field, f) for wall in linings)))


def _cause(duct: Duct, f: float) -> str:
    """The likeliest reason for power that flows the wrong way."""
    total = duct.space.layout.sum
    sides = [*duct._walls, duct._ends[1]]
    resistances = [side.admittance(f).real * (side.area > 0) for side in sides]
    for side, resistance in zip(sides, resistances, strict=True):
        if total(int((resistance < -1e-9).sum())):
            return f"The admittance on {side.name!r} has a negative real part, so it makes sound."
    if any(name.endswith(" load") and name != f"{duct._source} load" for name in duct.terms):
        return "Another region is driven too, and sends power towards the source."
    lined = sum(int((wall.admittance(f) * wall.area).any()) for wall in duct._walls)
    if total(int(duct._mean.mach.any())) and total(lined):
        return _SHEAR
    return "The sound may be cut off at this frequency and azimuthal order, or the mesh too coarse."


def _warn(response: DuctResponse) -> None:
    """Warn of a growing wave, of a large numerical loss, and of power that flows backwards."""
    hertz, source, exit = response.frequencies, response.source_power, response.exit_power
    grown = (exit > 1.25 * source) & (source > 0) & (np.array(response._causes) == _SHEAR)
    if grown.any():
        warn(f"More power leaves the duct than enters it at {hertz[grown][0]:g} Hz. {_SHEAR}")
    losses = np.where(exit > 0, response.numerical_loss, 0)
    if losses.max() > _DOUBTFUL_LOSS:
        warn(
            f"At {hertz[losses.argmax()]:g} Hz the stabilisation takes {losses.max():.0%} of the "
            "source's power, so the attenuation is in doubt. Refine the mesh, most at the liners' "
            "edges, and check that the source's mode is cut on."
        )
    # A closed end, where no power passes, is no fault.
    if (source < 0).any() or (exit < 0).any():
        warn(response._fault(0 if (source < 0).any() else 1))
