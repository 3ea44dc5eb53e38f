"""Which model solves a case, and the drawing that it meshes."""

from collections.abc import Iterator

from microfem.case.boundary import FLOOR, LID
from microfem.case.case import MODELS, Case
from microfem.case.shapes import Channel, Outline, SCell
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.layout import plan_body
from microfem.geometry.meridians import meridian_body
from microfem.geometry.sections import section_body
from microfem.models.motions import is_round


def choose_model(case: Case) -> str:
    """The cheapest that is exact in the limit, or the one asked for if it is."""
    able = [model for model in MODELS if not any(_obstacles(case, model))]
    wanted = case.solver.model
    if wanted == "auto":
        return able[1] if _is_thin_ring(case) and "axisymmetric" in able[1:] else able[0]
    if wanted not in able:
        raise InputError(
            f"solver.model: {wanted} cannot represent {next(_obstacles(case, wanted))}. "
            f'Use {" or ".join(able)}, or "auto".'
        )
    return wanted


def build_body(case: Case, model: str) -> Body:
    if model == "axisymmetric" or not (isinstance(case.geometry, Channel) or _has_plan(case)):
        return meridian_body(case)
    return plan_body(case) if _has_plan(case) and model != "section" else section_body(case)


def _has_plan(case: Case) -> bool:
    shape = case.geometry
    return isinstance(shape, SCell | Outline) or getattr(shape, "shape", "") in (
        "rectangle",
        "plates",
    )


def _is_thin_ring(case: Case) -> bool:
    """Whose section would take thousands of cells."""
    shape = case.geometry
    return isinstance(shape, Channel) and (shape.inner_diameter or 0) > 0.95 * (shape.diameter or 1)


def _obstacles(case: Case, model: str) -> Iterator[str]:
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
        if case.is_plane and (sideways or not getattr(shape, "gap", None)):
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
    if not _has_plan(case) or getattr(case.geometry, "regions", False):
        yield "anything but a plan of one depth"
    if case.is_stirred:
        yield "a moving wall"
    if floor.symmetry or lid.symmetry or (floor.slip_length or 0) != (lid.slip_length or 0):
        yield "a floor and a lid that differ, or are planes of symmetry"
    if floor.slips and case.fluid.properties.thinning:
        yield "a shear-thinning fluid that slips on floor and lid"
