"""A result in PyVista: as a dataset, in a window, or as a screenshot."""

import ctypes
import io
import os
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.output.report.colours import Colours
from microfem.output.report.depths import CAPS, shear_colours
from microfem.output.result import Result

_SHOWN = {
    "speed": ("speed", "Speed", "velocity", "m/s"),
    "pressure": ("pressure", "Pressure", "pressure", "Pa"),
    "shear": ("shear", "Wall shear", "wall_shear", "Pa"),
}


def has_display() -> bool:
    if os.uname().sysname != "Linux":
        return True
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if display := x11.XOpenDisplay(None):
        x11.XCloseDisplay(ctypes.c_void_p(display))
    return bool(display)


def can_draw_unseen() -> bool:
    """Look for OSMesa, without which VTK crashes where there is no display."""
    for name in ("libOSMesa.so.8", "libOSMesa.so.6", "libOSMesa.so"):
        try:
            ctypes.CDLL(name)
        except OSError:
            continue
        os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkOSOpenGLRenderWindow"
        return True
    return False


def screenshot(result: Result, quantity: str) -> bytes:
    """Make a PNG file."""
    from PIL import Image

    plotter, file = scene(result, quantity, off_screen=True), io.BytesIO()
    Image.fromarray(plotter.screenshot(return_img=True)).save(file, "png")
    plotter.close()
    return file.getvalue()


def scene(result: Result, quantity: str, *, off_screen: bool = False) -> Any:
    """Show the speed on a cut through the fluid, and the rest on its surface."""
    import pyvista

    key, title, array, unit = _SHOWN[quantity]
    has_surface = bool(result.files.boundaries)
    skin = result.dataset("boundaries") if has_surface else None
    shown = skin if quantity == "shear" and skin else result.dataset()
    dimension = shown.get_cell(0).dimension
    axes = maps.axes if (maps := result._maps()) else "xy"
    if dimension == 3 and quantity == "speed" and maps:
        shown = _cut(shown, maps)
    values = shown[array if array in shown.point_data else "pressure"]
    values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    # Shear is singular at sharp corners.
    weights = np.ones(len(values)) if quantity == "shear" else None
    colours = Colours.spanning(key, title, unit, values[:, None], weights)
    if quantity == "shear" and maps and maps.span is not None:
        scales = (shear_colours(maps.fluid, each, title) for each in CAPS)
        colours = max(scales, key=lambda each: each.high * each.size)
    label = colours.label.replace("\u00b5", "u")
    shown[label] = values / colours.size
    plotter = pyvista.Plotter(off_screen=off_screen, window_size=[1600, 1000], title="microfem")
    plotter.add_mesh(
        shown,
        scalars=label,
        cmap=colours.palette,
        clim=(colours.low, colours.high),
        lighting=dimension > 1 and quantity != "speed",
        ambient=0.5,
        diffuse=0.5,
        line_width=6,
        scalar_bar_args={"fmt": "%.3g", "n_labels": 4, "position_x": 0.25, "width": 0.5},
    )
    if skin and dimension == 3 and quantity == "speed" and result.model != "section":
        plotter.add_mesh(skin, color="lightsteelblue", opacity=0.12)
    plotter.add_axes()
    across = np.eye(3)[[axis not in axes for axis in "xyz"]][0]
    if result.model == "section" and quantity != "speed":
        across = np.eye(3)[2]
    eye = np.array([-0.15, -0.7, 1]) if across[2] else np.array([-0.3, -1, 0.45]) - 1.2 * across
    plotter.view_vector(eye.tolist(), viewup=[0, 0, 1])
    _fit(plotter, (skin if skin and result.model != "section" else shown).points)
    return plotter


def _fit(plotter: Any, points: Floats) -> None:
    """Fill the window above the colour bar."""
    plotter.enable_parallel_projection()
    plotter.reset_camera()
    camera, (wide, tall) = plotter.camera, plotter.window_size
    right = np.cross(camera.direction, camera.up)
    right, up = (v / np.linalg.norm(v) for v in (right, np.cross(right, camera.direction)))
    places = (points - camera.focal_point) @ np.column_stack([right, up])
    (x, y), (width, height) = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0)
    camera.parallel_scale = scale = max(height / 0.76, width * tall / wide / 0.92) / 2
    shift = x * right + (y - 0.16 * scale) * up
    camera.position, camera.focal_point = camera.position + shift, camera.focal_point + shift


def _cut(fluid: Any, maps: Any) -> Any:
    origin, k = np.array(fluid.center), "xyz".index(maps.across)
    origin[k] = maps.level if maps.kind == "volume" or maps.span is not None else origin[k]
    origin[k] += 1e-6 * np.ptp(fluid.points[:, k])
    return fluid.slice(normal=maps.across, origin=origin)
