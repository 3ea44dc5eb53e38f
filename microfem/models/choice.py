"""Which model solves a case."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from microfem.case.boundary import FLOOR, LID
from microfem.case.case import CIRCUIT, MODELS, Case
from microfem.case.display import length_text
from microfem.case.shapes import Channel
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.graph import Graph
from microfem.models.bodies import has_plan
from microfem.models.motions import is_round


def choose_model(case: Case) -> str:
    """The cheapest that is exact in the limit, or the one asked for if it is."""
    wanted = case.solver.model
    if case.is_turbulent:
        for obstacle in _turbulent_obstacles(case):
            raise InputError(
                f"solver.turbulence: the mixing-length model cannot represent {obstacle}. Remove "
                'this key; solver.model = "circuit" has Colebrook\'s law for any duct.'
            )
        return "section"
    if wanted != "auto" and not any(obstacles(case, wanted)):
        return wanted
    able = [model for model in (*MODELS, CIRCUIT) if not any(obstacles(case, model))]
    if not able:
        raise InputError(
            f"geometry: a mesh cannot represent {next(_mesh_obstacles(case))}, and a circuit "
            f"cannot represent {next(_circuit_obstacles(case))}. Remove one of the two."
        )
    if wanted == "auto":
        skips = _is_thin_ring(case) and "axisymmetric" in able[1:] and not case.heating
        return able[1] if skips else able[0]
    raise InputError(
        f"solver.model: {wanted} cannot represent {next(obstacles(case, wanted))}. "
        f'Use {" or ".join(able)}, or "auto".'
    )


def obstacles(case: Case, model: str) -> Iterator[str]:
    if model == CIRCUIT:
        return _circuit_obstacles(case)
    return chain(_mesh_obstacles(case), _field_obstacles(case, model))


def settled_model(model: str, body: Body) -> str:
    """Only reading a file shows whether it is a plan of one depth."""
    if model != "layered" or not (body.drawing == "solid" or body.chip.regions):
        return model
    if body.chip.case.solver.model == "layered":
        raise InputError(
            "solver.model: layered cannot represent anything but a plan of one depth. "
            'Use volume, or "auto".'
        )
    return "volume"


def _is_thin_ring(case: Case) -> bool:
    """Whose section would take thousands of cells."""
    shape = case.geometry
    return isinstance(shape, Channel) and (shape.inner_diameter or 0) > 0.95 * (shape.diameter or 1)


def _turbulent_obstacles(case: Case) -> Iterator[str]:
    if getattr(case.geometry, "shape", "") not in ("circle", "plates"):
        yield 'anything but a channel whose shape is "circle" or "plates"'
    if getattr(case.geometry, "roughness", None):
        yield "a rough wall"
    if case.solver.model not in ("auto", "section"):
        yield f"a flow in the {case.solver.model} model"
    yield from _field_obstacles(case, "section")
    if case.time:
        yield "a flow in time"
    if any(wall.moves or wall.slips for wall in case.walls.values()):
        yield "a wall that moves or slips"
    if case.fluid.properties.thinning:
        yield "a shear-thinning fluid"


def _circuit_obstacles(case: Case) -> Iterator[str]:
    shape, network = case.geometry, case.network
    if not (network or isinstance(shape, Channel)):
        yield "anything but a network or a channel"
    if getattr(shape, "regions", ()):
        yield "regions of another depth"
    if any(wall.moves or wall.slips for wall in case.walls.values()):
        yield "a wall that moves or slips"
    if case.fluid.properties.thinning:
        links = network.channels if network else ()
        if (
            getattr(shape, "shape", "circle") != "circle"
            or getattr(network, "chips", None)
            or any((link.form != "circle" and not link.is_bare) or link.packing for link in links)
        ):
            yield "a shear-thinning fluid in anything but round tubes"


_OF_CIRCUITS = ("diameter", "side", "wall_angle", "points", "resistance", "loss", "packing")


def _mesh_obstacles(case: Case) -> Iterator[str]:
    """What only a circuit has. Compliance has no effect on a steady flow."""
    if getattr(case.geometry, "roughness", None) is not None:
        yield "a rough wall (geometry.roughness)"
    if not (network := case.network):
        return
    if network.chips:
        yield "a rig of chips"
    if network.width is None and getattr(case.geometry, "diameter", None):
        yield "round branches"
    if shortfall := getattr(case.geometry, "shortfall", None):
        yield shortfall
    keys = network.keys_in_use & {
        *_OF_CIRCUITS,
        "gap",
        "roughness",
        *["compliance"] * bool(case.time),
    }
    for k, link in enumerate(network.channels if keys or "shape" in network.keys_in_use else ()):
        given = sorted(key for key in keys if getattr(link, key) is not None)
        for key in given + ["shape"] * (link.form != "rectangle"):
            yield f"the {key} of channel '{network.names[k]}'"
    for name, node in network.nodes.items():
        if not node.at or node.height or any(node.at[2:]):
            yield f"node '{name}', which has {'a height' if node.at else 'no place'}"
        if case.time and (node.compliance or node.bubble):
            yield f"the compliance at node '{name}'"
    if "length" in network.keys_in_use:
        graph = Graph(network, case.ports.keys() & network.nodes.keys())
        for k in np.flatnonzero(
            abs(graph.drawn_lengths / graph.column("length") - 1) > 1e-3
        ).tolist():
            drawn = length_text(graph.drawn_lengths[k])
            yield f"the length of channel '{network.names[k]}', which the layout makes {drawn}"


def _field_obstacles(case: Case, model: str) -> Iterator[str]:
    shape, walls = case.geometry, case.walls.values()
    sideways = any(any((wall.wall_velocity or ())[1:]) for wall in walls)
    if model == "planar":
        if not case.is_plane:
            yield 'a 3D shape; it takes plates, or a plan with depth = "infinite"'
    elif model == "section":
        if not case.is_duct:
            yield "anything but a channel of one section, with a port at each end"
        if not case.is_developed:
            yield "flow that is still developing"
        if any(probe.center for probe in case.probe.values()):
            yield "a probe over a region of the plan"
        if case.is_plane and (sideways or not (isinstance(shape, Channel) and shape.gap)):
            yield "a plane flow other than that along plates"
        if any(wall.angular_velocity for wall in walls) and not is_round(case):
            yield "a wall that turns about z"
    elif model == "axisymmetric":
        if not is_round(case) or getattr(shape, "offset", None):
            yield "a shape that is not round about the x axis"
        if sideways:
            yield "a wall that slides across the axis"
    elif case.is_plane:
        yield "a plane flow"
    elif model == "layered":
        yield from _layered_obstacles(case)


def _layered_obstacles(case: Case) -> Iterator[str]:
    floor, lid = case.condition(FLOOR), case.condition(LID)
    network = case.network
    depths = {link.depth or network.depth for link in network.channels} if network else {0}
    if not has_plan(case) or getattr(case.geometry, "regions", False) or len(depths) > 1:
        yield "anything but a plan of one depth"
    if case.is_stirred:
        yield "a moving wall"
    if floor.symmetry or lid.symmetry or (floor.slip_length or 0) != (lid.slip_length or 0):
        yield "a floor and a lid that differ, or are planes of symmetry"
    if floor.slips and case.fluid.properties.thinning:
        yield "a shear-thinning fluid that slips on floor and lid"
