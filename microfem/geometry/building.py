"""From a device to the body that a model meshes. Here alone are the kinds of shape told apart."""

from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.case.device import Device
from microfem.case.shapes.files import File
from microfem.geometry.body import Body
from microfem.geometry.layout import plan_body
from microfem.geometry.names import check_names, check_node_names
from microfem.geometry.shapes.graph import Graph
from microfem.geometry.shapes.meridians import meridian_body
from microfem.geometry.shapes.networks import network_sketch
from microfem.geometry.shapes.outlines import sketch_of_shape
from microfem.geometry.shapes.references import check_references
from microfem.geometry.shapes.sections import section_body
from microfem.geometry.sketch import Sketch


def build_body(device: Device, model: str, tolerance: float = 0.005, patience: float = 300) -> Body:
    """Draw the device for this model.

    A solid's file may take `patience` seconds to read, and its mesh is held to the `tolerance`.
    """
    shape = device.geometry
    if isinstance(shape, File) and shape.is_solid:
        from microfem.geometry.importers.volumes.importing import volume_body

        return volume_body(device, shape, tolerance, patience)
    if model == "axisymmetric" or not (shape.section or shape.has_plan):
        return meridian_body(device)
    if shape.section and (model == "section" or not shape.has_plan):
        return section_body(device, shape.section)
    return plan_body(device, _sketch(device))


def _sketch(device: Device) -> Sketch:
    shape, caps = device.geometry, () if device.is_plane else (FLOOR, LID)
    if network := device.network:
        check_node_names(device, network.nodes)
        ports = [name for name in device.ports if name not in (WALL, FLOOR, LID, PILLARS)]
        check_names(device, [WALL, *caps, *device.ports], can_place=False, ends=ports)
        graph = Graph(network, device.ports)
        check_references(device, graph)
        return network_sketch(device, graph)
    if isinstance(shape, File):
        from microfem.geometry.importers.drawings.importing import drawing_sketch

        return drawing_sketch(device, shape)
    return sketch_of_shape(shape)
