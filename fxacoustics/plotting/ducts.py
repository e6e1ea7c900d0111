"""Draw a duct's sound, its modes and its liners."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fxacoustics.atomic import PathLike
from fxacoustics.domain.snapshot import Snapshot
from fxacoustics.parallel import Array
from fxacoustics.plotting.fields import plot_field
from fxacoustics.plotting.figures import drawing
from fxacoustics.plotting.surface import Triangles, visible_surface

PARTS = {"real": "real part of", "imag": "imaginary part of", "abs": "amplitude of", "level": ""}
_RANGE = 60.0  # dB


def plot_sound(
    snapshot: Snapshot, path: PathLike | None, quantity: str, part: str, **view: Any
) -> Any:
    """Draw one part of a complex scalar field over (z, r)."""
    values, name = snapshot.values, quantity.replace("_", " ")
    label = f"{PARTS[part]} {name} ({'Pa' if quantity == 'pressure' else 'm/s'})"
    if part == "level":
        share = np.abs(values) / (np.abs(values).max() or 1.0)
        values, label = 20 * np.log10(share.clip(10 ** (-_RANGE / 20))), f"{name} (dB re peak)"
    else:
        values = getattr(np, part)(values)
    view = {"label": label, "signed": part in ("real", "imag"), "axes": ("z (m)", "r (m)"), **view}
    return plot_field(dataclasses.replace(snapshot, values=values), path, **view)


def plot_envelope(snapshot: Snapshot, path: PathLike | None, ax: Any, title: str) -> Any:
    """Draw the range of |p| over each section, and |p| on the outer and the inner boundary."""
    z, (least, greatest, inner, outer) = envelope(visible_surface(snapshot))
    with drawing(path, ax, figsize=(7, 3.6)) as ax:
        ax.fill_between(z, least, greatest, color="0.85", label="range over the section")
        ax.plot(z, outer, label="wall")
        ax.plot(z, inner, "--", label="hub or axis")
        ax.set(xlabel="z (m)", ylabel="|p| (Pa)", title=title, xlim=z[[0, -1]], ylim=(0, None))
        ax.legend()
    return ax.figure


def envelope(surface: Triangles, count: int = 241) -> tuple[Array, Array]:
    """Stations in z, and at each the least, greatest, innermost and outermost amplitude."""
    edges = surface.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    z, r, values = surface.points[edges, 0], surface.points[edges, 1], surface.values[edges, 0]
    stations = np.interp(np.linspace(1e-7, 1 - 1e-7, count), (0, 1), (z.min(), z.max()))
    low, high, rows = z.min(axis=1), z.max(axis=1), []
    for station in stations:
        cut = np.flatnonzero((low <= station) & (station < high))
        share = (station - z[cut, 0]) / (z[cut, 1] - z[cut, 0])
        radius, p = (a[cut, 0] + share * (a[cut, 1] - a[cut, 0]) for a in (r, values))
        p = np.abs(p)
        rows.append((p.min(), p.max(), p[radius.argmin()], p[radius.argmax()]))
    return stations, np.transpose(rows)


def plot_spectrum(
    frequencies: Array, decibels: Array, path: PathLike | None, ax: Any, style: Mapping[str, Any]
) -> Any:
    """Draw attenuation against frequency."""
    order = np.argsort(frequencies)
    with drawing(path, ax, figsize=(7, 3.6)) as ax:
        marker = "o" if len(order) < 30 else ""
        ax.plot(frequencies[order], decibels[order], **{"marker": marker, **style})
        ax.set(xlabel="frequency (Hz)", ylabel="attenuation (dB)")
        ax.grid(visible=True, alpha=0.3)
        if "label" in style:
            ax.legend()
    return ax.figure


def plot_section_modes(k: Array, r: Array, shapes: Array, path: PathLike | None, title: str) -> Any:
    """Draw the wavenumbers, forward ones first, and the amplitudes of the first few each way."""
    half = len(k) // 2
    with drawing(path, ncols=2, figsize=(9, 4)) as (plane, profiles):
        for first, way, marker, line in ((0, "+z", ">", "-"), (half, "−z", "<", "--")):
            family = k[first : first + half]
            plane.plot(family.real, family.imag, marker, label=f"towards {way}")
            for n in range(min(half, 3)):
                label = f"order {n}, towards {way}"
                profiles.plot(r, np.abs(shapes[first + n]), line, color=f"C{n + 2}", label=label)
        plane.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        plane.set(xlabel="Re k (rad/m)", ylabel="Im k (rad/m)", title=title)
        profiles.set(xlabel="r (m)", ylabel="|p|", xlim=r[[0, -1]], ylim=(0, None))
        plane.legend()
        profiles.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return plane.figure


def plot_liners(
    curves: Mapping[str, tuple[Array, Array]], path: PathLike | None, ax: Any, title: str
) -> Any:
    """Draw each region's admittance against z."""
    with drawing(path, ax, figsize=(7, 3.6)) as ax:
        for number, (region, (z, beta)) in enumerate(curves.items()):
            ax.plot(z, beta.real, color=f"C{number}", label=f"Re β, {region}")
            ax.plot(z, beta.imag, "--", color=f"C{number}", label=f"Im β, {region}")
        ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        ax.set(xlabel="z (m)", ylabel="admittance β", title=title)
        ax.legend()
    return ax.figure
