"""Cutting a plan's edges where they cross, through Gmsh's Open CASCADE kernel."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from microfem.arrays import as_xy, dot
from microfem.geometry.planar.boxes import boxes_around, overlap
from microfem.geometry.planar.kernel import gmsh_model
from microfem.geometry.planar.plan import Plan


def fragments(crossing: Plan, added: int) -> Plan:
    """Cut the plan's edges where they cross. Of two that coincide, the first stays.

    Only the edges from number `added` on may cross others.
    """
    boxes = boxes_around(crossing.points(0.5), crossing.lengths / 2 * (1 + 1e-3))
    span = np.append(boxes[added:, :2].min(axis=0), boxes[added:, 2:].max(axis=0))
    near = overlap(boxes, span)
    polygons = shapely.box(*boxes[near].T)
    met = shapely.STRtree(polygons).query(polygons[near[:added].sum() :])[1]
    near[near] = np.isin(np.arange(len(polygons)), met)
    cut, rest = _fragments(crossing.select(near)), crossing.select(~near)
    if not len(rest.edges):
        return cut
    ends = np.unique(crossing.edges[near])
    old = ends[np.isin(ends, rest.edges)]
    spots = shapely.points(as_xy(rest.vertices[old]))
    new, same = shapely.STRtree(spots).query(shapely.points(as_xy(cut.vertices)), "dwithin", 1e-9)
    whole, numbers = rest.join(cut), np.arange(len(rest.vertices) + len(cut.vertices))
    numbers[len(rest.vertices) + new] = old[same]
    return replace(whole, edges=numbers[whole.edges])


def _fragments(crossing: Plan) -> Plan:
    with gmsh_model({}) as model:
        curves = _draw(model.occ, crossing)
        _, children = model.occ.fragment(curves, [])
        model.occ.synchronize()
        parents = {
            tag: edge for edge, found in reversed(list(enumerate(children))) for _, tag in found
        }
        ends = np.array([model.getAdjacencies(1, tag)[1] for tag in parents])
        tags, edges = np.unique(ends, return_inverse=True)
        vertices = np.array([complex(*model.getValue(0, tag, [])[:2]) for tag in tags])
        lengths = np.array([model.occ.getMass(1, tag) for tag in parents])
    parent = np.array(list(parents.values()))
    # No edge turns by half a circle, so a piece's chord runs the way of its parent's.
    backward = dot(vertices[edges[:, 1]] - vertices[edges[:, 0]], crossing.chords[parent]) < 0
    edges[backward] = edges[backward, ::-1]
    sweeps = crossing.sweeps[parent] * lengths / crossing.lengths[parent]
    return Plan(vertices, edges, sweeps, crossing.tags[parent], crossing.names)


def _draw(occ: Any, plan: Plan) -> list[tuple[int, int]]:
    tags = {v: occ.addPoint(*as_xy(plan.vertices[v]), 0) for v in np.unique(plan.edges)}
    curves = []
    for (first, last), sweep, middle in zip(plan.edges, plan.sweeps, plan.points(0.5), strict=True):
        if sweep:
            through = occ.addPoint(middle.real, middle.imag, 0)
            curves.append((1, occ.addCircleArc(tags[first], through, tags[last], center=False)))
        else:
            curves.append((1, occ.addLine(tags[first], tags[last])))
    return curves
