"""A survey as a picture: the whole drawing, and the chosen device with its likely ports."""

import io
import warnings

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from microfem.geometry.importers.drawings.measures import sizes
from microfem.geometry.inspection.findings import DrawnDevice, Survey
from microfem.geometry.inspection.plumbing import Plumbing

_FLUID, _CHOSEN, _WALL, _REST, _PORT = "#c6dbef", "#6baed6", "#08306b", "#999999", "#b2182b"
_MOST_COORDINATES, _MOST_LINES = 24, 20_000


def survey_picture(survey: Survey, plumbing: Plumbing | None) -> bytes:
    """Draw a survey, and return it as a PNG file."""
    chosen, shapes = survey.chosen, [*survey.rest, *(each.outline for each in survey.devices)]
    whole = shapely.box(*shapely.total_bounds(shapes))
    is_alone = chosen and len(survey.devices) == 1 and sizes(whole) < 1.5 * sizes(chosen.outline)
    views = ([] if is_alone else [whole]) + ([chosen.outline] if chosen else [])
    boxes = np.diff(shapely.bounds(views).reshape(-1, 2, 2), axis=1)[:, 0]
    heights = np.clip(11 * boxes[:, 1] / np.maximum(boxes[:, 0], 1e-300), 3, 9)
    figure = Figure(figsize=(12, float(heights.sum()) + 1), dpi=130, layout="constrained")
    panels = figure.subplots(len(views), height_ratios=heights, squeeze=False)[:, 0]
    for axes, view in zip(panels, views, strict=True):
        _draw(axes, survey, view)
    if not is_alone:
        panels[0].set_title(survey.request.paths[0].name, parse_math=False)
        for device in survey.devices:
            _label(panels[0], f"Device {device.number}", _top(device), _WALL, 9)
    if chosen:
        panels[-1].set_title(f"Device {chosen.number} and its likely ports")
        _mark_ports(panels[-1], survey, chosen, plumbing)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(picture, format="png")
    return picture.getvalue()


def _draw(axes: Axes, survey: Survey, view: shapely.Geometry) -> None:
    pixel = float(sizes(view)) / 2000
    lines = shapely.get_parts(survey.rest)
    lines = lines[np.argsort(-sizes(lines))[:_MOST_LINES]]
    axes.add_artist(PathPatch(_path(lines, pixel), fill=False, edgecolor=_REST, linewidth=0.4))
    for device in survey.devices:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(device.outline)))
        colour = _CHOSEN if device is survey.chosen else _FLUID
        axes.add_artist(
            PathPatch(_path(rings, pixel), facecolor=colour, edgecolor=_WALL, linewidth=0.3)
        )
    left, bottom, right, top = view.bounds
    axes.ignore_existing_data_limits = True
    axes.update_datalim([(left, bottom), (right, top)])
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    x, y = (f"{'xyz'[k]} [{survey.scale.name}]" for k in survey.axes)
    axes.set(xlabel=x, ylabel=y)
    if survey.request.paths[0].suffix.lower() == ".svg":
        axes.invert_yaxis()


def _path(lines: np.ndarray, pixel: float) -> Path:
    """Make one path of the lines, with no more than a vertex in each pixel along them."""
    xy, owners = shapely.get_coordinates(lines, return_index=True)
    is_first, is_last = np.diff(owners, prepend=-1) != 0, np.diff(owners, append=-1) != 0
    steps = np.hypot(*np.diff(xy, axis=0, prepend=xy[:1]).T).cumsum() // (pixel or 1)
    kept = is_first | is_last | (np.diff(steps, prepend=0) > 0)
    return Path(xy[kept], np.where(is_first[kept], Path.MOVETO, Path.LINETO))


def _mark_ports(axes: Axes, survey: Survey, device: DrawnDevice, plumbing: Plumbing | None) -> None:
    roles = dict.fromkeys(range(len(device.ports)), "")
    if plumbing:
        roles = dict.fromkeys(plumbing.inlets, ", in") | dict.fromkeys(plumbing.outlets, ", out")
    for k, port in enumerate(device.ports):
        spot = complex(*(port.at[axis] for axis in survey.axes))
        text, colour = f"{k + 1}{roles.get(k, '')}", _PORT if k in roles else _REST
        if k in roles and len(roles) <= _MOST_COORDINATES:
            text += f": ({', '.join(map(survey.scale.number, port.at))})"
        axes.plot(spot.real, spot.imag, "o", color=colour, markersize=4)
        _label(axes, text, spot, colour, -14 if k % 2 else 14)


def _top(device: DrawnDevice) -> complex:
    left, _, right, top = device.outline.bounds
    return complex((left + right) / 2, top)


def _label(axes: Axes, text: str, spot: complex, colour: str, rise: float) -> None:
    axes.annotate(
        text,
        (spot.real, spot.imag),
        (0, rise),
        textcoords="offset points",
        ha="center",
        va="center",
        color=colour,
        fontsize=9,
        bbox={"facecolor": "white", "edgecolor": colour, "alpha": 0.85, "boxstyle": "round"},
    )
