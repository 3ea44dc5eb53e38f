"""The drawing that a model meshes."""

from microfem.case.case import Case
from microfem.case.files import File
from microfem.case.shapes import Channel, Revolved, Stenosis
from microfem.geometry.body import Body
from microfem.geometry.layout import plan_body
from microfem.geometry.meridians import meridian_body
from microfem.geometry.sections import section_body


def build_body(case: Case, model: str) -> Body:
    if isinstance(case.geometry, File) and not case.geometry.is_drawing:
        from microfem.geometry.volumes.importing import volume_body

        return volume_body(case)
    if model == "axisymmetric" or not (isinstance(case.geometry, Channel) or has_plan(case)):
        return meridian_body(case)
    return plan_body(case) if has_plan(case) and model != "section" else section_body(case)


def has_plan(case: Case) -> bool:
    shape = case.geometry
    if isinstance(shape, Channel):
        return shape.shape in ("rectangle", "plates")
    return not isinstance(shape, Revolved | Stenosis)
