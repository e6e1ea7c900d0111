"""Render a 3D surface to an image, with or without a display."""

import ctypes.util
import os
import sys
from typing import Any

import numpy as np

from fxacoustics.errors import SetupError
from fxacoustics.parallel import Array
from fxacoustics.plotting.figures import camera
from fxacoustics.plotting.surface import Triangles


def render(
    surface: Triangles,
    colours: Array,
    palette: Any,
    limits: tuple[float, float],
    nodal_lines: bool,
    azimuth: float,
    elevation: float,
) -> Array:
    """An RGB image of the surface, cropped to it, seen from a direction in degrees with z up."""
    import pyvista

    _require_opengl()
    mesh = pyvista.PolyData.from_regular_faces(surface.points, surface.triangles)
    mesh["colours"] = colours
    mesh = mesh.compute_normals(cell_normals=False, point_normals=True)  # orients the triangles
    plotter = pyvista.Plotter(
        off_screen=True, notebook=False, window_size=[1200, 900], lighting="none"
    )
    try:
        plotter.set_background("white")
        # Mostly even light keeps each face true to the colour bar; one lamp shows the form.
        plotter.add_light(pyvista.Light(position=(0.3, 0.45, 1), light_type="camera light"))
        shading = {
            "ambient": 0.78,
            "diffuse": 0.25,
            "smooth_shading": True,
            "split_sharp_edges": True,
        }
        plotter.add_mesh(
            mesh, scalars="colours", cmap=palette, clim=limits, show_scalar_bar=False, **shading
        )
        lines = [
            (
                mesh.extract_feature_edges(
                    35, boundary_edges=False, non_manifold_edges=False, manifold_edges=False
                ),
                "dimgray",
                2,
            )
        ]
        if nodal_lines:
            lines.append((mesh.contour([0.0], scalars="colours"), "black", 5))
        direction = camera(azimuth, elevation)[2]
        lift = 0.002 * mesh.length * direction  # or the surface hides parts of a line
        for line, colour, width in lines:
            if line.n_points:
                plotter.add_mesh(
                    line.translate(lift), color=colour, line_width=width, lighting=False
                )
        plotter.view_vector(direction, viewup=(0, 0, 1) if abs(elevation) < 89 else (0, 1, 0))
        image = plotter.screenshot(return_img=True)
    finally:
        plotter.close()
    rows, columns = np.nonzero((image < 250).any(axis=2))
    return image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def _require_opengl() -> None:
    """Raise an error if there is no OpenGL, since VTK would crash the process."""
    import vtkmodules.vtkCommonCore as core

    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not any(map(ctypes.util.find_library, ("EGL", "OSMesa"))):
            raise SetupError(
                "A 3D picture needs OpenGL. On Debian or Ubuntu, run: "
                "sudo apt-get install libegl1 libgl1-mesa-dri"
            )
        core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_ERROR)  # it reports each try
