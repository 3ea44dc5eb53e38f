"""Which maps a flow gets, and what is marked on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from microfem.arrays import Floats
from microfem.case.display import lab_text
from microfem.output.maps.sheets import Maps, Patch, Sheet, quarter_turn
from microfem.output.maps.streamlines import Tracer
from microfem.output.report.charts import COLOURS, INK, Chart, curves, legend, on_axis
from microfem.output.report.colours import Colours
from microfem.output.report.lettering import shown, typeset
from microfem.output.report.maps import Layout, Map
from microfem.output.report.windows import UPRIGHT

_MOST_LINES, _SPACING = 24, 20
"""Of streamlines, and the pixels between them."""
MOST_PROBES = 12
"""Of each kind."""


@dataclass(frozen=True)
class Atlas:
    maps: Maps
    result: Mapping[str, Any]

    @cached_property
    def _is_turned(self) -> bool:
        width, height = np.ptp(self.maps.fluid.points, axis=0)
        return bool(height > UPRIGHT * width and self.maps.kind not in ("section", "meridian"))

    def _layout(self, sheet: Sheet, zoom: float = 1, *, shares_points: bool = True) -> Layout:
        a, b = self.maps.axes[0], self.maps.axes[1]
        if self._is_turned:
            sheet, a, b = sheet.turned(), b, f"-{a}"
        return Layout(sheet, sheet.rim if shares_points else sheet.silhouette, (a, b), zoom)

    @cached_property
    def _fluid(self) -> Layout:
        layout = self._layout(self.maps.fluid, 0.7 if self.maps.kind == "section" else 1)
        # A cut through curved cells has hairline cracks, which an outline would show.
        return replace(layout, is_outlined=self.maps.kind != "volume")

    @cached_property
    def _surface(self) -> Layout:
        if self.maps.surface is self.maps.fluid:
            return self._fluid
        return self._layout(self.maps.surface, shares_points=False)

    def _placed(self, points: Floats) -> Floats:
        return quarter_turn(points) if self._is_turned else points

    def _map(self, name: str, title: str, key: str, unit: str, caption: str, **rest: Any) -> Map:
        layout = self._fluid if key == "speed" else self._surface
        sheet, is_on_walls = layout.sheet, rest.get("is_on_walls")
        values, weights = sheet.values[key][sheet.triangles], abs(sheet.signed_areas)
        if is_on_walls:
            walls = layout.rim[np.isfinite(sheet.values[key][layout.rim]).all(axis=1)]
            values = sheet.values[key][walls]
            weights = np.linalg.norm(np.diff(sheet.points[walls], axis=1), axis=2).ravel()
        colours = Colours.spanning(key, title, unit, values, weights)
        if any(colours.clipped):
            caption += " Narrow peaks, as at sharp corners, run off the colour scale."
        if not layout.rows[1] and key == "speed":
            caption += " It is too long to show whole, so these are parts of it."
        return Map(name, title, layout, key, colours, caption.strip(), **rest)

    def flow(self) -> Iterator[Map | Chart]:
        kind = self.maps.kind
        yield self._speed()
        behind = "On the walls behind the cut." if kind == "volume" else ""
        if kind != "section":
            where = "At half depth." if kind == "plan" else behind
            yield self._map("pressure", "Pressure", "pressure", "Pa", where)
        is_floor = kind == "plan" or (kind == "volume" and self.result["geometry"].plan_area)
        if np.isfinite(self._surface.sheet.values["shear"]).any():
            name, title = (
                ("floor_shear", "Floor shear") if is_floor else ("wall_shear", "Wall shear")
            )
            on_walls = kind not in ("plan", "volume")
            yield self._map(name, title, "shear", "Pa", behind, is_on_walls=on_walls)
        if "warming" in self._fluid.sheet.values:
            yield self._map("warming", "Warming", "warming", "K", "Above the hottest wall.")
        if kind == "meridian":
            yield from self._along_the_tube()

    def _speed(self) -> Map:
        kind, across = self.maps.kind, self.maps.across
        caption = {
            "plan": "Averaged through the depth.",
            "meridian": "On a plane through the axis.",
            "section": "Across the duct, in developed flow.",
            "volume": f"On the cut {across} = {typeset(lab_text(self.maps.level, 'm'))}.",
        }.get(kind, "")
        if kind == "section":
            lines = Tracer.of(self._fluid.sheet).eddies() if self.result["case"].is_stirred else []
            return self._map("speed", "Speed", "speed", "m/s", caption, streamlines=lines)
        through, eddies = self._streamlines()
        if kind == "volume" and through + eddies:
            caption += " The lines follow the part of the flow that lies in the cut."
        elif through:
            caption += " Equal flow passes between neighbouring streamlines"
            caption += ", but for the closed ones." if eddies else "."
        ports = self.result["ports"]
        flows = [-abs(ports[name].flow_rate.value) for name in ports]
        labels = list(zip(ports, self._placed(self.maps.ports), strict=True))
        marks = dict(self._probe_marks())
        labels = [labels[k] for k in np.argsort(flows, kind="stable")]
        labels[2:2] = [(n, _top(m)) for n, m in marks.items()]
        rest = {"streamlines": through + eddies, "marks": [*marks.values()], "labels": labels}
        return self._map("speed", "Speed", "speed", "m/s", caption, **rest)

    def _streamlines(self) -> tuple[list[Floats], list[Floats]]:
        layout, ports = self._fluid, self._placed(self.maps.ports)
        tracer = Tracer.of(layout.sheet)
        lines = tracer.through(ports, _MOST_LINES)
        length = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
        room = abs(layout.sheet.signed_areas).sum() / (_SPACING * layout.pixel)
        if length > room:
            lines = tracer.through(ports, 2 * round(len(lines) * room / length / 2))
        return lines, [x for x in tracer.eddies() if np.ptp(x, axis=0).max() > 12 * layout.pixel]

    def _probe_marks(self) -> Iterator[tuple[str, Floats]]:
        axes = ["xyz".index(axis) for axis in self.maps.axes]
        for name, probe in self.result["case"].probe.items():
            if probe.center:
                corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2
                places = probe.center + corners * probe.size
            else:
                ends = [probe.at] if probe.at else [probe.start, probe.end]
                places = np.array([(*place, 0)[:3] for place in ends])
            if max(axes) < places.shape[1]:
                yield name, self._placed(places[:, axes])

    def _along_the_tube(self) -> Iterator[Chart]:
        sheet = self.maps.fluid
        x, r = sheet.points.T
        upper = np.unique(sheet.rim[(r[sheet.rim] > 0).all(axis=1)])
        walls = upper[np.isfinite(sheet.values["axial_shear"][upper])]
        axis = np.flatnonzero(abs(r) < 1e-9 * r.max())
        if not len(axis):
            return
        for key, title, nodes, caption in (
            ("pressure", "Pressure on the axis", axis, ""),
            ("axial_shear", "Axial wall shear", walls, "It is negative where flow runs back."),
        ):
            order = nodes[np.argsort(x[nodes])]
            line = {"": (sheet.values[key][order], np.zeros(len(order)))}
            draw = partial(curves, ("x", x[order], "m"), title, "Pa", line)
            yield Chart(title.lower().replace(" ", "_"), title, draw, caption)

    def probes(self) -> Iterator[Map | Chart]:
        names = [name for name, probe in self.result["case"].probe.items() if probe.center]
        for name, patch in list(zip(names, self.maps.probes, strict=True))[:MOST_PROBES]:
            found, speeds = self.result["probes"][name], patch.sheet.values["speed"]
            if len(speeds):
                layout = replace(self._layout(patch.sheet, 0.55), is_outlined=False)
                colours = Colours.spanning("speed", "Speed", "m/s", speeds)
                caption = f"Depth-averaged. Mean {shown(found.mean_speed)}."
                title = f"{name}: speed"
                yield Map(
                    f"probes.{name}.map", title, layout, "speed", colours, caption, is_inset=True
                )
            spread = f"CV {shown(found.speed_cv, '_cv')}; range {shown(found.speed_range, '_cv')}."
            yield Chart(
                f"probes.{name}.histogram",
                f"{name}: spread of speed",
                partial(_histogram, patch, found.mean_speed.value),
                spread if found.speed_cv else "The fluid is all but still here.",
                (5, 4),
            )

    def mesh(self) -> Map:
        caption = {
            "plan": "The plan of the last level. Polynomials carry the flow through the depth.",
            "volume": "The faces of the last level, on the walls behind the cut.",
        }.get(self.maps.kind, "The last level.")
        return Map("mesh", "Mesh", self._surface, None, None, caption)


def _top(mark: Floats) -> Floats:
    return np.array([(mark[:, 0].min() + mark[:, 0].max()) / 2, mark[:, 1].max()])


def _histogram(patch: Patch, mean: float, axes: Axes) -> None:
    size = on_axis(axes.xaxis, "Speed", patch.bins, "m/s")
    bins = patch.bins / size
    axes.bar(bins[:-1], 100 * patch.shares, 0.9 * np.diff(bins), align="edge", color=COLOURS[0])
    axes.set_ylabel("Share of the area [%]")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="y")
    legend(axes, {"mean": axes.axvline(mean / size, color=INK, linestyle="--")})
