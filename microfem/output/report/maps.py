"""A map of one quantity: as pictures that a page labels, or as a figure."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from PIL import Image

from microfem.arrays import Floats, Ints, as_xy
from microfem.case.display import lab_text
from microfem.output.maps.sheets import Sheet
from microfem.output.report.charts import INK, Figure, data_address, styled
from microfem.output.report.colours import Colours
from microfem.output.report.lettering import axis_unit, short, titled, typeset
from microfem.output.report.windows import Window, round_length, windows

_WIDEST, _TALLEST = 1800, 1200
"""Pixels."""
_MOST_BYTES = 1_400_000
_MOST_LABELS = 12
_PAPER = ListedColormap(["#e8eef4"])


@dataclass(frozen=True)
class Layout:
    """What the maps of one sheet share."""

    sheet: Sheet
    rim: Ints
    axes: tuple[str, str]
    """To the right and upwards. The second starts with a minus if it runs downwards."""
    zoom: float = 1.0
    is_outlined: bool = True

    @cached_property
    def rows(self) -> tuple[list[Window], bool]:
        return windows(self.sheet)

    @cached_property
    def width(self) -> float:
        """Of a typical channel."""
        perimeter = np.linalg.norm(np.diff(self.sheet.points[self.rim], axis=1), axis=2).sum()
        return float(2 * abs(self.sheet.signed_areas).sum() / perimeter)

    @cached_property
    def pixel(self) -> float:
        """A chip of fine channels gets up to twice the usual pixels each way."""
        usual = float((self.rows[0][0].size / [_WIDEST, _TALLEST]).max()) / self.zoom
        return float(np.clip(self.width / 8, usual / 2, usual))


@dataclass(frozen=True)
class Map:
    name: str
    title: str
    layout: Layout
    key: str | None
    """Of the sheet's values. None shows the mesh."""
    colours: Colours | None
    caption: str = ""
    is_on_walls: bool = False
    streamlines: Sequence[Floats] = ()
    marks: Sequence[Floats] = ()
    """The outlines of probes."""
    labels: Sequence[tuple[str, Floats]] = field(default_factory=list)
    is_inset: bool = False

    kind: ClassVar[str] = "map"

    @property
    def is_wide(self) -> bool:
        """Whether it needs the whole width of a page, for its length or for its fine channels."""
        width, height = self.layout.rows[0][0].size
        return not self.is_inset and bool(width > min(1.7 * height, 50 * self.layout.width))

    def figure(self) -> Figure:
        rows, (across, up) = self.layout.rows[0], self.layout.axes
        unit, size = axis_unit(float(rows[0].size[0]), "m")
        height = min(8 * rows[0].size[1] / rows[0].size[0], 6)
        with styled():
            figure = Figure(figsize=(9, len(rows) * (height + 0.4) + 1.5), layout="constrained")
            panels = figure.subplots(len(rows), squeeze=False)[:, 0]
            for axes, window in zip(panels, rows, strict=True):
                coloured = self._draw(axes, window, size, 0.3)
                axes.set(aspect="equal", ylabel=titled(up, unit))
                for text, place in self._labels_in(window):
                    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
                    side = ("left", "center", "right")[round(2 * window.shares(place)[0])]
                    axes.annotate(text, place / size, ha=side, va="bottom", bbox=box)
            panels[0].set_title(short(self.title, 80))
            panels[-1].set_xlabel(titled(across, unit))
            if self.colours:
                bar = {"location": "bottom", "shrink": 0.6, "aspect": 35}
                figure.colorbar(coloured, ax=panels, label=self.colours.label, **bar)
        return figure

    def picture(self) -> dict[str, Any]:
        """What the page's template needs."""
        rows, axis = self.layout.rows[0], self.layout.axes[0]
        bar = round_length(float(rows[0].size[0]) / 4)
        return {
            "rows": [
                {
                    "address": self._image(window),
                    "labels": [
                        (text, *np.round(100 * window.shares(place), 2))
                        for text, place in self._labels_in(window)
                    ],
                    "span": self._span(window, axis) if len(rows) > 1 else "",
                }
                for window in rows
            ],
            "aspect": round(float(rows[0].size[0] / rows[0].size[1]), 4),
            "bar": (round(100 * bar / rows[0].size[0], 3), typeset(lab_text(bar, "m"))),
            "axes": self.layout.axes,
        }

    def _span(self, window: Window, axis: str) -> str:
        ends = np.array([window.low[0] + window.margin, window.high[0] - window.margin])
        unit, size = axis_unit(float(abs(ends).max()), "m")
        first, last = (
            np.round(ends / size, 2 - int(np.floor(np.log10(window.size[0] / size)))) + 0.0
        )
        return f"{axis} = {first:.10g} to {last:.10g} {unit}"

    def _labels_in(self, window: Window) -> list[tuple[str, Floats]]:
        """Those that do not crowd an earlier one."""
        kept: list[tuple[str, Floats]] = []
        room = np.array([0.12, 0.04]) * window.size.max()
        for text, place in self.labels:
            is_clear = all((abs(place - other) > room).any() for _, other in kept)
            if is_clear and window.low[0] <= place[0] <= window.high[0]:
                kept.append((short(text, 22), place))
            if len(kept) == _MOST_LABELS:
                break
        return kept

    def _image(self, window: Window) -> str:
        with styled():
            # At 72 dots to the inch, a point is a pixel.
            figure = Figure(figsize=np.ceil(window.size / self.layout.pixel) / 72, dpi=72)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._draw(axes, window, self.layout.pixel, 1)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        # JPEG is several times quicker than PNG, and its size can be held down.
        for quality in (93, 80, 60, 40, 20):
            image.save(
                file := io.BytesIO(), "jpeg", quality=quality, subsampling=2 * (quality < 70)
            )
            if file.tell() * len(self.layout.rows[0]) <= _MOST_BYTES:
                break
        return data_address(file.getvalue(), "jpeg")

    def _draw(self, axes: Axes, window: Window, unit: float, pen: float) -> Any:
        """In that `unit` of length, with `pen` points to a pixel. Gives what has the colours."""
        layout, sheet, coloured = self.layout, self.layout.sheet, None
        points = sheet.points / unit
        fine = pen * float(np.clip(layout.width / layout.pixel / 25, 0.25, 1.6))
        triangles = sheet.triangles[window.meets(sheet.points[sheet.triangles])]
        if self.colours and self.key and not self.is_on_walls:
            values = sheet.values[self.key] / self.colours.size
            coloured = axes.tripcolor(
                *points.T,
                triangles,
                values,
                shading="gouraud",
                rasterized=True,
                **self.colours.style,
            )
        else:
            paper = {"shading": "gouraud", "cmap": _PAPER, "rasterized": True}
            axes.tripcolor(*points.T, triangles, np.zeros(len(points)), **paper)
        if not self.key:
            lines = sheet.lines[window.meets(sheet.points[sheet.lines])]
            _strokes(axes, points[lines], color="#41566b", linewidth=0.7 * fine)
        if layout.is_outlined:
            _strokes(axes, points[layout.rim], color=INK, linewidth=fine)
        if self.colours and self.key and self.is_on_walls:
            values = sheet.values[self.key][layout.rim].mean(axis=1) / self.colours.size
            walls = np.isfinite(values)
            coloured = LineCollection(
                points[layout.rim[walls]],
                array=values[walls],
                cmap=self.colours.palette,
                clim=(self.colours.low, self.colours.high),
                linewidths=9 * fine,
                capstyle="round",
                zorder=3,
            )
            axes.add_collection(coloured)
        self._draw_streamlines(axes, window, unit, pen)
        for mark in self.marks:
            style = {"marker": "o", "markersize": 10 * pen} if len(mark) == 1 else {}
            axes.plot(*(mark / unit).T, color="#e4002b", linewidth=3 * pen, **style)
        axes.set(xlim=(window.low[0] / unit, window.high[0] / unit))
        axes.set(ylim=(window.low[1] / unit, window.high[1] / unit))
        return coloured

    def _draw_streamlines(self, axes: Axes, window: Window, unit: float, pen: float) -> None:
        layout, heads = self.layout, []
        boldness = float(np.clip(layout.width / layout.pixel / 50, 0.5, 1))
        for k, line in enumerate(self.streamlines):
            axes.plot(*(line / unit).T, color="black", alpha=0.4, linewidth=3.6 * pen * boldness)
            axes.plot(*(line / unit).T, color="white", alpha=0.9, linewidth=1.8 * pen * boldness)
            path = line[(window.low[0] <= line[:, 0]) & (line[:, 0] <= window.high[0])] @ [1, 1j]
            run = np.append(0, np.cumsum(abs(np.diff(path))))
            if run[-1] > 60 * layout.pixel and (k % 2 or len(self.streamlines) < 6):
                at = np.array([[0.3], [0.7]]) * run[-1] + np.array([-4, 4]) * layout.pixel
                tail, tip = np.interp(at, run, path).T
                shape = np.array([10, -8 + 6j, -8 - 6j]) * layout.pixel * boldness
                heads += list(tip[:, None] + np.exp(1j * np.angle(tip - tail))[:, None] * shape)
        if heads:
            style = {"facecolor": "white", "edgecolor": "#00000066", "linewidth": pen, "zorder": 3}
            axes.add_collection(PolyCollection(as_xy(np.array(heads)) / unit, **style))


def _strokes(axes: Axes, segments: Floats, **style: Any) -> None:
    """As one broken line, which is drawn far faster than a collection."""
    gaps = np.full((len(segments), 1, 2), np.nan)
    axes.plot(
        *np.concatenate([segments, gaps], axis=1).reshape(-1, 2).T,
        rasterized=True,
        snap=False,
        **style,
    )
