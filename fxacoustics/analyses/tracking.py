"""Follow modes by their shapes while a parameter changes."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fxacoustics.checks import positive
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array
from fxacoustics.results.modes import Modes
from fxacoustics.results.tracks import Tracks

_POINTS = 1000
_REPEATED = 1e-3  # modes this close in frequency, relatively, may come as any mixture


def track_modes(sweep: Iterable[Modes], *, threshold: float = 0.5) -> Tracks:
    """Follow each mode of the first step through the others, across any crossing. Collective.

    Each step is matched with the one before. The meshes may differ: shapes are compared at the
    same places in each domain's bounding box, so a domain may stretch from step to step.

    Args:
        sweep: The modes at each step, in order.
        threshold: The least likeness, from 0 to 1, at which a track goes on.
    """
    from scipy.optimize import linear_sum_assignment

    steps = list(sweep) if isinstance(sweep, Iterable) else []
    if not steps or not all(isinstance(modes, Modes) and not modes._coupled for modes in steps):
        raise InputError("track_modes takes a list of the results of solve_modes.")
    if len({(m.domain.bounds.shape, m.space.components, m.width is None) for m in steps}) > 1:
        raise InputError("The steps of a sweep must share their dimension and their kind of model.")
    if positive("threshold", threshold) > 1:
        raise InputError(f"threshold must be at most 1, not {threshold!r}.")

    shape = (len(steps), len(steps[0]))
    tracks = Tracks(np.full(shape, -1), np.full(shape, np.nan), np.zeros(shape))
    tracks.indices[0], tracks.likeness[0] = np.arange(shape[1]), 1
    tracks.frequencies[0] = steps[0].frequencies
    for step, (old, new) in enumerate(itertools.pairwise(map(_Samples.of, steps)), 1):
        plain, likeness = _likeness(old, new)
        # Among repeated modes, the plain criterion breaks the tie.
        before, after = linear_sum_assignment(likeness + 0.01 * plain, maximize=True)
        for source, target in zip(before, after, strict=True):
            if likeness[source, target] >= threshold:
                track = tracks.indices[step - 1] == source
                tracks.indices[step, track] = target
                tracks.frequencies[step, track] = new.modes.frequencies[target]
                tracks.likeness[step, track] = min(likeness[source, target], 1)
    return tracks


def sample_modes(modes: Modes, points: Array) -> tuple[Array, Array]:
    """Sample shapes as (points, components, modes); mark the points in the mesh. Collective."""
    space = modes.space
    probe, shape = space.probe(points, strict=False), (len(points), space.components, len(modes))
    values = space.layout.sum(probe @ modes.vectors).reshape(shape)
    return values, space.layout.sum(np.diff(probe.indptr[:: space.components])) > 0


@dataclass(frozen=True, eq=False)
class _Samples:
    """One step's mode shapes at points that are fixed relative to the bounding box."""

    modes: Modes
    values: Array
    inside: Array

    @classmethod
    def of(cls, modes: Modes) -> "_Samples":
        low, high = modes.domain.bounds
        # A low-discrepancy sequence fills the box evenly, and aliases with no mode.
        strides = 1.2207440846 ** -np.arange(1.0, len(low) + 1)
        places = (0.5 + np.outer(np.arange(_POINTS), strides)) % 1
        return cls(modes, *sample_modes(modes, low + places * (high - low)))

    @property
    def orders(self) -> Array:
        """Half waves across a prism, which the section's shapes do not show."""
        return self.modes.properties.get("order", np.zeros(len(self.modes)))

    def within(self, chosen: Array) -> Array:
        """Return each mode's values at the chosen points, as a column of unit length."""
        columns = self.values[chosen].reshape(chosen.sum() * self.values.shape[1], len(self.modes))
        return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)

    def shares(self, chosen: Array, others: Array) -> Array:
        """Measure how much of each unit column lies in the span of each mode and its repeats."""
        columns, frequencies = self.within(chosen), self.modes.frequencies
        shares = np.zeros((len(frequencies), others.shape[1]))
        for number, (frequency, order) in enumerate(zip(frequencies, self.orders, strict=True)):
            alike = (abs(frequencies - frequency) <= _REPEATED * frequency) & (self.orders == order)
            span = np.linalg.qr(columns[:, alike]).Q
            shares[number] = np.linalg.norm(span.conj().T @ others, axis=0) ** 2
        return shares


def _likeness(old: _Samples, new: _Samples) -> tuple[Array, Array]:
    """Compute the modal assurance criterion, and a variant that lets repeated modes mix."""
    common = old.inside & new.inside
    if common.sum() < max(len(old.modes), len(new.modes), 20):
        raise InputError(
            "Two steps' domains have too little in common to compare their modes. They must "
            "fill a like part of their bounding boxes; take smaller steps, or fewer modes."
        )
    a, b = old.within(common), new.within(common)
    same_order = old.orders[:, None] == new.orders
    mixed = np.maximum(old.shares(common, b), new.shares(common, a).T)
    return same_order * np.abs(a.conj().T @ b) ** 2, same_order * mixed
