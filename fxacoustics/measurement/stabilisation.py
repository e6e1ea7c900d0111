"""The stabilisation diagram: the poles of models of rising order, and the columns that they form.

Both estimators work on one part of the band at a time, mapped onto the unit circle, and fix the
denominator's last coefficient. That makes the poles which only fit noise come out unstable.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse.csgraph import connected_components

from fxacoustics.arrays import Array
from fxacoustics.measurement.noise import median
from fxacoustics.measurement.polefit import Curves

DEFAULT_ORDER = 32
_ARC = 0.95  # of the circle; the gap keeps the two ends of a part from meeting

type Estimator = Callable[[Array, Array, int], Callable[[int], Array]]


@dataclass(frozen=True, eq=False)
class Diagram:
    """A stabilisation diagram, with one entry for each damped pole of each model.

    Attributes:
        orders: The model's number of poles.
        poles: In rad/s.
        stable: Whether the model before had nearly the same frequency and damping.
        blur: The width that is added before poles are compared, since lines resolve no finer.
    """

    orders: Array
    poles: Array
    stable: Array
    blur: Array

    def columns(self) -> Array:
        """Return the median pole of each column of three or more stable poles, tallest first."""
        poles, orders = self.poles[self.stable], self.orders[self.stable]
        blurred = poles - self.blur[self.stable]
        alike = overlap(blurred, blurred)
        close, votes = alike > 0.7, alike**8
        free, found = np.ones(len(poles), bool), []
        while free.any():
            seed = np.argmax((votes @ free) * free)
            near = np.flatnonzero(close[seed] & free)
            near = near[np.argsort(-alike[seed, near], kind="stable")]
            # One from each model, or two close modes would become one column.
            members = near[np.unique(orders[near], return_index=True)[1]]
            free[members] = free[seed] = False
            if len(members) >= 3:
                found.append(median(poles[members].real) + 1j * median(poles[members].imag))
        return np.array(found, complex)


def overlap(first: Array, second: Array) -> Array:
    """Measure how alike the resonance curves of each two poles are, from 0 to 1."""
    a, b = first[..., None], second[..., None, :]
    return 4 * a.real * b.real / ((a.real + b.real) ** 2 + (a.imag - b.imag) ** 2)


def non_overlapping(poles: Array, ranking: Array) -> list[int]:
    """Go through the ranked indices, and keep each pole that barely overlaps those kept so far."""
    chosen: list[int] = []
    while len(ranking):
        best, rest = ranking[0], ranking[1:]
        chosen.append(best)
        ranking = rest[overlap(poles[[best]], poles[rest])[0] < 0.1]
    return chosen


def linked_groups(links: Array) -> list[Array]:
    """Group the poles that a square matrix of links joins, directly or through others."""
    if np.count_nonzero(links) == np.count_nonzero(links.diagonal()):
        return list(np.arange(len(links))[:, None])
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def polynomial(angles: Array, values: Array, order: int) -> Callable[[int], Array]:
    """Set up the least-squares complex frequency method (LSCF): normal matrices by size."""
    delays = np.vander(np.exp(-1j * angles), order + 1, increasing=True)
    delays = np.hstack([delays[:, :0:-1].conj(), delays])
    lags = order + np.arange(order + 1) - np.arange(order + 1)[:, None]
    unit, total = delays.sum(axis=0)[lags], ((np.abs(values) ** 2).sum(axis=0) @ delays)[lags]
    factor = np.linalg.cholesky(unit + 1e-11 * unit[0, 0].real * np.eye(order + 1))
    numerators = np.linalg.inv(factor) @ (values @ delays)[:, lags]

    def normal(size: int) -> Array:
        rows = numerators[:, :size, :size].reshape(-1, size)
        return total[:size, :size] - rows.conj().T @ rows

    return normal


def exponential(angles: Array, values: Array, order: int) -> Callable[[int], Array]:
    """Set up the least-squares complex exponential method (LSCE): normal matrices by size."""
    count = round((len(angles) - 1) * 2 * np.pi / angles[-1])
    circle = (2 * np.pi - 1e-9) * np.arange(count) / count
    spectra = [np.interp(circle, angles, curve, right=0) for curve in values]
    # The first samples hold the residual terms, and the second half mostly noise.
    responses = np.fft.ifft(spectra)[:, 2 : max(count // 2, 2 * order + 4)]
    rows = sliding_window_view(responses, order + 1, axis=1)[..., ::-1].reshape(-1, order + 1)
    matrix = rows.conj().T @ rows
    return lambda size: matrix[-size:, -size:]


def stabilisation(curves: Curves, estimator: Estimator, order: int = DEFAULT_ORDER) -> Diagram:
    """Build the diagram from models of up to `order` poles in each part of the band."""
    entries = []
    for lines, low, high in _parts(curves.omega):
        omega = curves.omega[lines]
        # Evenly spaced lines land on the points of a discrete Fourier transform.
        period = 2 * np.pi * (len(omega) - 1) / np.ceil(len(omega) / _ARC) / np.ptp(omega)
        most = min(order, len(omega) // 3)
        angles = (omega - omega[0]) * period
        normal = estimator(angles, curves.values[:, lines], most)
        sizes = np.arange(2, most + 1, 2 if most > 12 else 1)
        roots = np.full((len(sizes), most), np.nan, complex)  # a row for each model
        for row, size in zip(roots, sizes.tolist(), strict=True):
            found = _roots(normal(size + 1))
            row[: len(found)] = found
        roots[roots == 0] = np.nan
        poles = (np.log(np.abs(roots)) + 1j * (np.angle(roots) % (2 * np.pi))) / period
        poles += 1j * omega[0]
        steps = curves.step_at(poles)
        # Noise can tip a mode that is narrower than one line just over the axis.
        poles = np.where(poles.real < 0.3 * steps, -np.abs(poles.real) + 1j * poles.imag, np.nan)
        blurred, stable = poles - steps / 4, np.zeros(poles.shape, bool)
        stable[1:] = (overlap(blurred[1:], blurred[:-1]) > 0.9).any(axis=2)
        keep = (low <= poles.imag) & (poles.imag < high)
        entries.append((sizes[keep.nonzero()[0]], poles[keep], stable[keep], steps[keep] / 4))
    return Diagram(*map(np.concatenate, zip(*entries, strict=True)))


def _roots(normal: Array) -> Array:
    """Solve the normal equations for the denominator, and return its roots."""
    ridge = 1e-13 * np.abs(normal).max() + 1e-300
    rest = np.linalg.solve(normal[:-1, :-1] + ridge * np.eye(len(normal) - 1), -normal[:-1, -1])
    return np.roots(np.append(rest, 1))


def _parts(omega: Array) -> Iterator[tuple[slice, float, float]]:
    """Cut the band into overlapping parts. Yield each one's lines and the range of its poles."""
    edges = [len(omega) - 1]
    while edges[-1] > 0:
        start = max(int(np.searchsorted(omega, omega[edges[-1]] / 4)), edges[-1] - 2500)
        start = min(start, edges[-1] - 100)
        edges.append(start if start >= 90 else 0)
    for stop, start in itertools.pairwise(edges):
        margin = (stop - start) // 10
        yield slice(max(start - margin, 0), stop + margin + 1), omega[start], omega[stop]
