"""Cutting a plan's edges where they cross, through Gmsh's Open CASCADE kernel."""

from typing import Any

import numpy as np

from microfem.arrays import dot
from microfem.geometry.kernel import gmsh_model
from microfem.geometry.plan import Plan


def fragments(crossing: Plan) -> Plan:
    """Where edges coincide, the first is kept."""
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
    tags = {
        v: occ.addPoint(plan.vertices[v].real, plan.vertices[v].imag, 0) for v in plan.edges[:, 0]
    }
    curves = []
    for (first, last), sweep, middle in zip(plan.edges, plan.sweeps, plan.points(0.5), strict=True):
        if sweep:
            through = occ.addPoint(middle.real, middle.imag, 0)
            curves.append((1, occ.addCircleArc(tags[first], through, tags[last], center=False)))
        else:
            curves.append((1, occ.addLine(tags[first], tags[last])))
    return curves
