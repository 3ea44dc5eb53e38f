"""A sweep's charts: lines with error bars, heat maps, and a Moody chart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from microfem.arrays import Floats, Ints
from microfem.case.case import CIRCUIT
from microfem.case.fluid import FREEZING
from microfem.case.studies.sweeps import LABEL
from microfem.output.report.charts import COLOURS, FAINT, Chart, legend, logarithmic, on_axis
from microfem.output.report.lettering import axis_unit, short, titled, typeset
from microfem.output.study_table import StudyTable, columns
from microfem.output.terminal.study_summary import input_text, is_beyond_laminar
from microfem.physics.ducts.bores import LAMINAR_LIMIT
from microfem.physics.ducts.friction import TURBULENT_LIMIT
from microfem.physics.flow.quantities.ducts import DARCY_FRICTION, HYDRAULIC_DIAMETER
from microfem.physics.flow.quantities.hydraulics import REYNOLDS
from microfem.physics.flow.quantities.turbulence import WALL_UNIT
from microfem.quantities.display import rounded

_MOST_LINES, _MOST_CELL_TEXTS, _MOST_VECTORS = 12, 30, 1500
_ROUGHNESS = "geometry.roughness"


@dataclass(frozen=True)
class _Input:
    key: str
    unit: str | None
    levels: Ints
    """Which of its values each point has."""
    texts: list[str]
    numbers: Floats | None
    """Its values in rising order, if all are numbers."""

    @classmethod
    def of(cls, study: StudyTable, key: str) -> Self:
        given, unit = [row.inputs[key] for row in study.rows], study.units[key]
        if all(type(each) in (int, float) and np.isfinite(each) for each in given):
            numbers, levels = np.unique(np.array(given, dtype=float), return_inverse=True)
            texts = [input_text(x, unit, typeset) for x in numbers]
            if unit == "K":
                unit, numbers = "\u00b0C", numbers - FREEZING
            return cls(key, unit, levels, texts, numbers)
        texts = [input_text(each, unit, typeset) for each in given]
        order = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        return cls(key, unit, np.array([order[text] for text in texts]), list(order), None)

    @property
    def is_logarithmic(self) -> bool:
        return self.numbers is not None and self.unit != "\u00b0C" and _spans_decades(self.numbers)


@dataclass(frozen=True)
class _Output:
    key: str
    unit: str
    values: Floats
    errors: Floats
    is_ok: np.ndarray


def _spans_decades(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) > 2 and values.min() > 0 and values.max() > 25 * values.min())


def sweep_charts(study: StudyTable, keys: Sequence[str]) -> Iterator[Chart]:
    varied = [each for key in study.units if len((each := _Input.of(study, key)).texts) > 1]
    if not varied:
        return
    is_ok = np.array([row.outcome.is_ok for row in study.rows])
    outputs = [_Output(*name, *each, is_ok) for name, each in columns(study.rows).items()]
    found = {each.key: each for each in outputs}
    if _is_friction_study(study, found):
        yield _moody(study, found, varied)
        keys = [key for key in keys if key not in (REYNOLDS.key, DARCY_FRICTION.key)] or keys
    x, *others = _independent(varied)
    is_grid = len(others) == 1 and len(x.texts) * len(others[0].texts) == len(is_ok)
    is_tangled = bool(others) and _groups([each.levels for each in others]).max() >= _MOST_LINES
    for y in (each for key in keys for each in outputs if each.key == key):
        # A sweep may hold both plane and 3D flows.
        name = y.key if y is found[y.key] else f"{y.key} [{y.unit}]"
        is_short = (~is_ok & np.isfinite(y.values)).any()
        caption = "Hollow points did not reach the tolerance. " if is_short else ""
        caption += "The other inputs take too many values for a line each." if is_tangled else ""
        yield Chart(name, y.key, partial(_lines, x, others, y), caption.strip(), (5, 3.7))
        if is_grid and len(others[0].texts) > 2:
            draw = partial(_heat_map, x, others[0], y)
            yield Chart(f"{name}.map", y.key, draw, "Over both inputs.", (5, 3.7))


def _independent(inputs: list[_Input]) -> list[_Input]:
    """Put the input to plot against first, and leave out any that follows from another."""
    kept: list[_Input] = []
    for each in sorted(inputs, key=lambda e: (e.key != LABEL, e.numbers is None, -len(e.texts))):
        groups = [other.levels for other in kept]
        if not kept or _groups([*groups, each.levels]).max() > _groups(groups).max():
            kept.append(each)
    return sorted(kept, key=lambda each: each.numbers is None)


def _groups(levels: Sequence[Ints]) -> Ints:
    return np.asarray(np.unique(np.column_stack(levels), axis=0, return_inverse=True)[1].ravel())


def _family(others: Sequence[_Input], count: int) -> Iterator[tuple[Ints, str, Any]]:
    """Yield the points of each line, its label and its colour. Too many have no labels."""
    groups = _groups([each.levels for each in others] or [np.zeros(count, dtype=int)])
    lines = int(groups.max()) + 1
    if lines > _MOST_LINES:
        yield np.arange(count), "", None
        return
    for k in range(lines):
        points = np.flatnonzero(groups == k)
        label = ", ".join(each.texts[each.levels[points[0]]] for each in others)
        yield (
            points,
            label,
            COLOURS[k] if lines < 7 else colormaps["viridis"](0.9 * k / (lines - 1)),
        )


def _plot(
    axes: Axes, x: Floats, y: _Output, size: float, points: Ints, colour: Any, line: str
) -> Any:
    points = points[np.argsort(x[points], kind="stable")]
    values, errors = y.values[points] / size, y.errors[points] / size
    style = {"color": colour or COLOURS[0], "markersize": 4.5 if len(points) < 20 else 2.5}
    drawn = axes.errorbar(
        x[points],
        values,
        errors,
        fmt="o" if colour is None else f"o{line}",
        capsize=2.5 if len(points) < 20 else 0,
        linewidth=1.3,
        rasterized=len(x) > _MOST_VECTORS,
        **style,
    )
    hollow = ~y.is_ok[points]
    axes.plot(x[points][hollow], values[hollow], "o", markerfacecolor="white", zorder=3, **style)
    return drawn


def _lines(x: _Input, others: Sequence[_Input], y: _Output, axes: Axes) -> None:
    size = on_axis(axes.yaxis, y.key, y.values, y.unit, y.key)
    if x.numbers is None:
        places: Floats = x.levels.astype(float)
        _name_ticks(axes.xaxis, x.texts, 0)
        axes.set(xlabel=short(x.key, 36), xlim=(-0.5, len(x.texts) - 0.5))
    else:
        places = x.numbers[x.levels] / on_axis(axes.xaxis, x.key, x.numbers, x.unit)
    # Flow rates and drops are sizes, which fold back where a drive changes sign.
    is_backward, handles = (places < 0) & x.key.startswith("boundary."), {}
    for points, label, colour in _family(others, len(places)):
        for part in filter(len, (points[is_backward[points]], points[~is_backward[points]])):
            handles[label] = _plot(
                axes, places, y, size, part, colour, "" if x.numbers is None else "-"
            )
    for which, is_wide in (("x", x.is_logarithmic), ("y", _spans_decades(y.values))):
        if is_wide:
            logarithmic(axes, which)
    axes.grid()
    if any(handles):
        legend(axes, handles, ", ".join(each.key for each in others))


def _name_ticks(axis: Any, texts: Sequence[str], first: float) -> None:
    step = -(-len(texts) // 8)
    labels = [short(text, 20) for text in texts[::step]]
    is_crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 40
    slant = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axis.set_ticks(first + np.arange(len(texts))[::step], labels, fontsize=9, **slant)


def _heat_map(x: _Input, y: _Input, z: _Output, axes: Axes) -> None:
    unit, size = axis_unit(float(np.fmax.reduce(abs(z.values))), z.unit, z.key)
    cells = np.full((len(y.texts), len(x.texts)), np.nan)
    cells[y.levels, x.levels] = z.values / size
    norm = "log" if _spans_decades(z.values) else None
    mesh = axes.pcolormesh(cells, cmap="viridis", norm=norm, rasterized=cells.size > 200)
    bar = axes.figure.colorbar(mesh, ax=axes, label=titled(short(z.key, 30), unit))
    if norm:
        logarithmic(bar.ax, "y")
    for axis, each in ((axes.xaxis, x), (axes.yaxis, y)):
        texts, name = each.texts, short(each.key, 36)
        axis.set_label_text(name)
        if each.numbers is not None:
            texts = [
                f"{v:.3g}" for v in each.numbers / on_axis(axis, name, each.numbers, each.unit)
            ]
        _name_ticks(axis, texts, 0.5)
    has_room = cells.size <= _MOST_CELL_TEXTS and len(x.texts) <= 6
    for k in np.flatnonzero(np.isfinite(z.values)) if has_room else ():
        value, error = z.values[k] / size, z.errors[k] / size
        axes.text(
            x.levels[k] + 0.5,
            y.levels[k] + 0.5,
            rounded(value, None if np.isnan(error) else error).replace(" \u00b1", "\n\u00b1"),
            ha="center",
            va="center",
            fontsize=7.5,
            color="black" if mesh.norm(value) > 0.55 else "white",
        )


def _is_friction_study(study: StudyTable, found: dict[str, _Output]) -> bool:
    """Tell a sweep over a range of Reynolds numbers, in a model that knows of turbulence."""
    if DARCY_FRICTION.key not in found or not is_beyond_laminar(study.rows):
        return False
    reynolds = found[REYNOLDS.key].values
    is_laminar = [
        row.outcome.model not in ("", CIRCUIT) and WALL_UNIT.key not in row.outcome.results
        for row in study.rows
    ]
    is_misled = (np.array(is_laminar) & (reynolds > LAMINAR_LIMIT)).any()
    return bool(np.nanmax(reynolds) > 3 * np.nanmin(reynolds) and not is_misled)


def _moody(study: StudyTable, found: dict[str, _Output], varied: list[_Input]) -> Chart:
    reynolds, friction = found[REYNOLDS.key].values, found[DARCY_FRICTION.key]
    reynolds = np.where(reynolds > 0, reynolds, np.nan)
    # Only what changes the section of the pipe, or the model, moves it to another curve.
    shapes = [
        each
        for each in varied
        if each.key.startswith(("geometry.", "solver.")) and each.key != "geometry.length"
    ]
    if shapes and _groups([each.levels for each in shapes]).max() == len(reynolds) - 1:
        shapes = []
    shapes, is_transitional = _independent(shapes), bool(np.nanmin(reynolds) < TURBULENT_LIMIT)
    is_roughness = [(each.key, each.numbers is None) for each in shapes] == [(_ROUGHNESS, False)]

    def draw(axes: Axes) -> None:
        handles = {}
        for points, label, colour in _family(shapes, len(reynolds)):
            name, diameters = label, found[HYDRAULIC_DIAMETER.key].values[points]
            if is_roughness and label and np.isfinite(diameters).any():
                share = study.rows[points[0]].inputs[_ROUGHNESS] / np.nanmax(diameters)
                name = f"{share:.3g}" if share else "smooth"
            handles[name] = _plot(axes, reynolds, friction, 1, points, colour, "-")
        if is_transitional:
            axes.axvspan(LAMINAR_LIMIT, TURBULENT_LIMIT, color=FAINT, alpha=0.15, linewidth=0)
        axes.set(xlabel="Reynolds number", ylabel="Darcy friction factor")
        logarithmic(axes, "x")
        logarithmic(axes, "y")
        axes.grid()
        if any(handles):
            title = "roughness over diameter" if is_roughness else ", ".join(e.key for e in shapes)
            legend(axes, handles, title)

    caption = "In the grey band, flow may be laminar or turbulent." if is_transitional else ""
    return Chart("moody", "Moody chart", draw, caption, (9, 5.5), (5, 4.5))
